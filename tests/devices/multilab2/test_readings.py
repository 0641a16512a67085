"""The driver against cards that read the manual differently, and on a line that echoes."""

import asyncio

import pytest

from tests.devices.multilab2.gateways import APPEND, EXAMPLES, install_sampler
from xmodio import DeviceError, MultiLab2, Poller, ProtocolError, Quality, ReplyTimeoutError
from xmodio.protocol.multilab2.codes import Pointer
from xmodio.sim.multilab2 import MultiLab2Simulator
from xmodio.transport import Transport

pytestmark = pytest.mark.virtual_time


@pytest.mark.parametrize("activations", ["flag", "count", "runs"])
async def test_one_sleep_stops_a_task_however_often_it_was_woken(activations):
    simulator = MultiLab2Simulator(activations=activations)
    async with MultiLab2.open(simulator.transport()) as card:
        task = await card.install(b"MZ", program=0x300, task=1, flags=0x1000)
        for _ in range(3):
            await task.wake()
        await asyncio.sleep(0.1)
        shown = {"flag": 1, "count": 4, "runs": 500}[activations]
        assert (await task.descriptor()).interrupt == shown
        await task.sleep()
    assert not simulator.osx.busy


@pytest.mark.parametrize("more", [8, 15])
async def test_a_stream_names_a_data_area_that_wraps(more):
    simulator = MultiLab2Simulator(wraps=True)
    on_card = simulator.osx.install(0x7000, 5, data_size=16)
    on_card.write_data(bytes(range(10)))
    async with MultiLab2.open(simulator.transport()) as card, asyncio.timeout(5):
        data = card.task(5).data
        assert [byte async for byte in data.stream("byte", count=6)] == list(range(6))
        on_card.write_data(bytes(range(10, 10 + more)))
        with pytest.raises(DeviceError, match=rf"back from 10 to {more - 6} .*area wraps"):
            await anext(data.stream("byte"))
        await data.reset_read_pointer()
        assert await anext(data.stream("byte")) == 16


@pytest.mark.parametrize("call", ["read", "waiting"])
async def test_a_wrap_does_not_pass_for_an_empty_data_area(call):
    simulator = MultiLab2Simulator(wraps=True)
    on_card = simulator.osx.install(0x7000, 5, data_size=16)
    on_card.write_data(bytes(10))
    async with MultiLab2.open(simulator.transport()) as card:
        data = card.task(5).data
        await data.read()
        on_card.write_data(b"x" * 8)
        with pytest.raises(DeviceError, match="area wraps"):
            await getattr(data, call)()
        assert await data.read(unwritten=True) == b"x" * 6


async def test_a_stream_follows_a_program_that_it_catches_between_its_two_resets():
    simulator = MultiLab2Simulator()
    on_card = simulator.osx.install(0x7000, 5)
    on_card.write_data(b"old")
    async with MultiLab2.open(simulator.transport()) as card, asyncio.timeout(5):
        data = card.task(5).data
        assert await data.read() == b"old"
        on_card.reset_pointer(Pointer.WRITE)
        simulator.faults.delay("reply", 0.2)
        following = asyncio.create_task(anext(data.stream("byte")))
        await asyncio.sleep(0.1)
        on_card.reset_pointer(Pointer.READ)
        on_card.write_data(b"n")
        assert await following == ord("n")


@pytest.mark.parametrize(
    ("choice", "size"), [("size", 4096), ("minimum", 2), ("maximum", 2_000_000), ("given", 50)]
)
async def test_the_data_areas_size_is_the_cards_and_not_the_one_asked_for(choice, size):
    simulator = MultiLab2Simulator(data_size_from=lambda flags: choice)
    async with MultiLab2.open(simulator.transport()) as card:
        task = await install_sampler(card, data_size=50)
        await task.data.move_write_pointer(size)
        with pytest.raises(DeviceError, match=f"which has {size} bytes"):
            await task.data.write(b"x")


async def test_a_card_may_take_its_time_to_load():
    simulator = MultiLab2Simulator(timing=True, load_time=14)
    start = asyncio.get_running_loop().time()
    async with MultiLab2.open(simulator.transport()) as card:
        await card.run_ins(EXAMPLES / "NILED.INS")
        assert (await card.task(1).read_byte(0), card.statistics.retries) == (2, 0)
    assert asyncio.get_running_loop().time() - start > 28


@pytest.mark.parametrize(("seconds", "confirmed"), [(0.4, True), (1.5, True), (5, False)])
async def test_a_slow_function_runs_once(seconds, confirmed):
    simulator = MultiLab2Simulator(timing=True, call_time=seconds)
    async with MultiLab2.open(simulator.transport()) as card:
        task = await install_sampler(card)
        if confirmed:
            await task.call_function(APPEND, b"x")
        else:
            with pytest.raises(ReplyTimeoutError, match="may have happened"):
                await task.call_function(APPEND, b"x")
            await asyncio.sleep(seconds)
        assert await task.data.read() == b"x"


class Cable(Transport):
    """To a simulator. It may echo, and the gateway may be missing from its end."""

    name = "cable"

    def __init__(self, simulator, *, echoes, reaches_gateway=True):
        self.simulator, self.echoes, self.reaches_gateway = simulator, echoes, reaches_gateway

    async def open(self, settings, receiver):
        self.receiver = receiver

    def write(self, data):
        back = data * self.echoes + self.simulator.exchange(data * self.reaches_gateway)
        for byte in back:
            asyncio.get_running_loop().call_soon(self.receiver.data_received, bytes([byte]))

    async def close(self):
        pass


@pytest.mark.parametrize("reaches_gateway", [False, True])
async def test_a_line_that_echoes_is_refused_by_name(simulator, reaches_gateway):
    on_card = simulator.osx.install(0x300, 1)
    before = on_card.parameters
    cable = Cable(simulator, echoes=True, reaches_gateway=reaches_gateway)
    async with MultiLab2.open(cable) as card:
        task = card.task(1)
        for attempt in (task.write_byte(3, 1), task.call_procedure(2), card.reset(), card.tasks()):
            with pytest.raises(ProtocolError, match=r"echoes.*TX wired to RX") as caught:
                await attempt
            assert not caught.value.may_have_happened
    assert simulator.osx.task(1).parameters == before


async def test_a_line_that_begins_to_echo_confirms_nothing(simulator):
    simulator.osx.install(0x300, 1)
    cable, poller = Cable(simulator, echoes=False), Poller()
    async with MultiLab2.open(cable) as card:
        rate = poller.add("rate", card.task(1).parameter(1, "word", output=True), period=60)
        async with poller:
            await rate.write(7)
            cable.echoes, cable.reaches_gateway = True, False
            with pytest.raises(ProtocolError, match=r"echoes.*TX wired to RX"):
                await rate.write(8)
            await poller.refresh()
            assert rate.reading.quality is not Quality.GOOD
