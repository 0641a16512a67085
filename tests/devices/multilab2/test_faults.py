"""Nothing is lost or done twice, whatever happens to the line, the gateway or the caller."""

import asyncio
import contextlib
import random

import attrs
import pytest

from tests.devices.multilab2.gateways import APPEND, START, install_sampler, start_sampler
from tests.support import ScriptedDevice
from xmodio import DeviceError, MultiLab2, PortError, ProtocolError, ReplyTimeoutError
from xmodio.protocol.multilab2 import framing
from xmodio.protocol.multilab2.codes import Operation, Pointer
from xmodio.protocol.multilab2.framing import Frame
from xmodio.sim.multilab2 import MultiLab2Simulator

pytestmark = pytest.mark.virtual_time


@pytest.fixture
async def counted(card):
    """A data area that holds 0 to 199, of which a stream has had the first."""
    task = await install_sampler(card)
    await task.data.write(bytes(range(200)))
    assert await task.data.read(1) == b"\0"
    return task


async def test_a_million_samples_arrive_once_and_in_order(simulator, card):
    task = await start_sampler(card, 1_000_000, rate=400_000)
    simulator.faults.at_random(0.2, seed=1, longest_delay=1.5)
    dice, samples, cancellations = random.Random(2), [], 0

    async def sabotage():
        while True:
            await asyncio.sleep(dice.uniform(0, 8))
            simulator.restart_gateway()
            await asyncio.sleep(dice.uniform(0, 8))
            simulator.disconnect()
            await asyncio.sleep(dice.uniform(0, 2))
            simulator.reconnect()

    saboteur = asyncio.create_task(sabotage())
    while left := 1_000_000 - len(samples):
        try:
            async with asyncio.timeout(dice.uniform(0, 3)):
                async for sample in task.data.stream("word", count=left):
                    samples.append(sample)
        except TimeoutError:
            cancellations += 1
    saboteur.cancel()
    assert samples == [number & 0xFFFF for number in range(1_000_000)]
    assert simulator.osx.task(5).descriptor.read_position == 2_000_000
    assert min(simulator.faults.count, card.statistics.retries) > 100
    assert min(card.statistics.reconnections, cancellations) > 10


@pytest.mark.parametrize("direction", ["request", "reply"])
@pytest.mark.parametrize("kind", ["drop", "corrupt", "insert", "delay"])
async def test_a_fault_on_any_byte_never_doubles_a_call(simulator, card, direction, kind):
    task = await install_sampler(card)
    amount = {"insert": [b"\x55"], "delay": [0.7]}.get(kind, [])
    for at in range(18):
        getattr(simulator.faults, kind)(direction, *amount, at=at)
        room = await task.call_function(APPEND, bytes([at]))
        assert int.from_bytes(room, "little") == 4095 - at
    assert simulator.faults.count == 18
    assert await task.data.read() == bytes(range(18))


async def test_an_unconfirmed_call_is_not_repeated_on_a_restarted_gateway(simulator, card):
    task = await install_sampler(card)
    simulator.faults.drop("reply", count=18)
    asyncio.get_running_loop().call_later(0.1, simulator.restart_gateway)
    with pytest.raises(DeviceError, match=r"gateway has restarted.*may have happened") as caught:
        await task.call_function(APPEND, b"x")
    assert caught.value.may_have_happened
    assert await task.data.read() == b"x"


async def test_a_gateway_that_restarts_between_calls_goes_unnoticed(simulator, card):
    task = await install_sampler(card)
    simulator.restart_gateway()
    await task.call_function(APPEND, b"x")
    assert await task.data.read() == b"x"


async def test_a_new_driver_never_gets_the_old_ones_kept_reply(simulator):
    simulator.osx.install(0x7000, 5)
    for _ in range(2):
        async with MultiLab2.open(simulator.transport()) as card:
            await card.task(5).call_function(APPEND, b"x")
    assert simulator.osx.task(5).descriptor.waiting == 2


async def lose_the_next_read(simulator, task):
    simulator.faults.delay("reply", 0.2)
    asyncio.get_running_loop().call_later(0.1, simulator.disconnect)
    with pytest.raises(PortError):
        await anext(task.data.stream("byte", patience=0))
    assert simulator.osx.task(5).descriptor.waiting == 0
    simulator.reconnect()
    await asyncio.sleep(3)


async def test_data_whose_reply_was_lost_is_read_again(simulator, counted):
    await lose_the_next_read(simulator, counted)
    assert await counted.data.waiting() == 199
    assert await counted.data.read() == bytes(range(1, 200))


async def test_a_gap_that_cannot_be_closed_is_reported_once(simulator, counted):
    await lose_the_next_read(simulator, counted)
    simulator.osx.task(5).reset_pointer(Pointer.READ)
    await counted.call_procedure(3)
    with pytest.raises(DeviceError, match="data may be missing"):
        await anext(counted.data.stream("byte"))
    assert await anext(counted.data.stream("byte")) == 0


async def test_a_pointer_that_a_procedure_moved_is_not_taken_for_a_lost_read(simulator, counted):
    await counted.call_procedure(3)
    simulator.osx.task(5).move_pointer(Pointer.READ, 199)
    await lose_the_next_read(simulator, counted)
    assert await counted.data.read() == b""


async def test_a_stream_follows_a_producer_that_rewinds(simulator, counted):
    stream = counted.data.stream("byte")
    assert await anext(stream) == 1
    on_card = simulator.osx.task(5)
    on_card.reset_pointer(Pointer.READ)
    on_card.reset_pointer(Pointer.WRITE)
    on_card.write_data(b"ab")
    await counted.descriptor()
    assert bytes([await anext(stream) for _ in range(200)]) == bytes(range(2, 200)) + b"ab"


async def test_a_cancelled_read_takes_nothing_away(simulator, counted):
    simulator.faults.delay("reply", 0.2, at=70)
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(counted.data.read(), 0.1)
    assert simulator.osx.task(5).descriptor.waiting == 0
    assert await counted.data.read() == bytes(range(1, 200))


async def test_closing_puts_back_what_was_read_ahead_even_when_cancelled(simulator):
    simulator.osx.install(0x7000, 5).write_data(bytes(range(200)))
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(1), MultiLab2.open(simulator.transport()) as card:
            async for _ in card.task(5).data.stream("byte"):
                await asyncio.sleep(0.3)
    async with MultiLab2.open(simulator.transport()) as card:
        assert await card.task(5).data.read() == bytes(range(4, 200))


async def test_closing_on_a_dead_line_warns_and_keeps_the_samples(simulator, card, counted, caplog):
    assert await anext(counted.data.stream("byte")) == 1
    simulator.faults.silent = True
    await card.close()
    assert "task 5's read pointer is past data that was never delivered" in caplog.text
    simulator.faults.clear()
    await card
    assert await counted.data.read() == bytes(range(2, 200))


async def test_samples_read_ahead_do_not_outlive_their_task(card, counted):
    assert await anext(counted.data.stream("byte")) == 1
    await card.reset()
    await install_sampler(card)
    assert await counted.data.read() == b""


async def test_a_stream_gives_up_after_its_patience_and_can_go_on(simulator, counted):
    stream, loop = counted.data.stream("byte", patience=5), asyncio.get_running_loop()
    simulator.faults.silent, start = True, loop.time()
    with pytest.raises(ReplyTimeoutError):
        await anext(stream)
    assert 5 <= loop.time() - start < 9
    simulator.faults.clear()
    assert await anext(stream) == 1


async def test_a_stream_ends_at_once_when_its_driver_is_closed(card, counted):
    await card.close()
    start = asyncio.get_running_loop().time()
    with pytest.raises(PortError, match="is closed"):
        await anext(counted.data.stream("byte"))
    assert asyncio.get_running_loop().time() == start


async def test_a_program_file_arrives_whole_through_a_noisy_line(simulator, card):
    program = random.Random(3).randbytes(20_000)
    await card.tasks()
    simulator.faults.at_random(0.1, seed=4, kinds=["drop", "corrupt"])
    await card.install(program, program=0x300, task=1, flags=0)
    assert simulator.faults.count > 0
    assert simulator.osx.task(1).file == program


async def test_a_missing_gateway_is_named(simulator, card):
    simulator.power_off()
    with pytest.raises(ReplyTimeoutError, match="gateway may not be running"):
        await card.tasks()


KNOCK = framing.SPOILER + framing.encode(framing.KNOCK)


def hello(sequence):
    return framing.SPOILER + framing.encode(Frame(1, 0, sequence))


async def test_another_kind_of_device_is_named():
    device = ScriptedDevice(*[(KNOCK, b"login: ")] * 3)
    async with MultiLab2.open(device) as card:
        with pytest.raises(ProtocolError, match=r"got 'login: .*a login prompt"):
            await card.tasks()


async def test_another_version_of_the_gateway_is_named():
    refusal = Frame(0xE0, framing.KNOCK.session, framing.KNOCK.sequence, status=1, version=2)
    device = ScriptedDevice(
        (KNOCK, framing.encode(refusal)),
        (hello(1), framing.encode(Frame(0x81, 0, 1, status=1, version=2))),
    )
    async with MultiLab2.open(device) as card:
        with pytest.raises(DeviceError, match="gateway speaks version 2"):
            await card.tasks()


@pytest.mark.parametrize("missing", [1, 2, 3])
async def test_a_request_that_was_cut_short_is_not_completed_by_a_later_driver(simulator, missing):
    simulator.osx.install(0x300, 1)
    # Of 256 values, one gives the CRC any last byte that a later driver might send first.
    for value in range(256):
        request = Frame(Operation.WRITE_PARAMETERS, 0, 1, bytes([1, 0, 3, 0, 1, 0, value]))
        (greeted,) = framing.Splitter().feed(simulator.exchange(hello(1)))
        request = attrs.evolve(request, session=int.from_bytes(greeted.payload, "little"))
        simulator.exchange(framing.encode(request)[:-missing])
        async with MultiLab2.open(simulator.transport()) as card:
            assert await card.task(1).read_byte(3) == 0


async def test_a_call_that_has_failed_does_not_happen_when_the_cable_is_back(simulator, card):
    task = await install_sampler(card)
    simulator.faults.drop("request", at=17, count=1000)  # from the frame's closing zero on
    with pytest.raises(ReplyTimeoutError):
        await task.call_procedure(START)
    await asyncio.sleep(3600)
    simulator.faults.clear()
    assert await task.read_byte(0) == 0


@pytest.mark.parametrize("baudrate", [300, 115_200])
@pytest.mark.parametrize("cancelled", [True, False])
async def test_closing_at_any_moment_of_a_stream_loses_nothing(baudrate, cancelled, caplog):
    content = bytes(n % 251 for n in range(3000))

    async def follow(task, got):
        with contextlib.suppress(PortError):
            async for sample in task.data.stream("byte"):
                got.append(sample)
                await asyncio.sleep(1 / baudrate)

    for bytes_passed in [*range(0, 300, 20), *range(300, 2500, 110)]:
        simulator = MultiLab2Simulator(baudrate=baudrate, timing=True)
        got = {number: bytearray() for number in (1, 2)}
        async with MultiLab2.open(simulator.transport(), baudrate=baudrate) as card:
            for number in got:
                simulator.osx.install(0x7000, number).write_data(content)
            followers = [asyncio.create_task(follow(card.task(n), got[n])) for n in got]
            await asyncio.sleep(bytes_passed * 10 / baudrate)
            for follower in followers if cancelled else ():
                follower.cancel()
        await asyncio.wait(followers)
        for number, samples in got.items():
            assert samples == content[: simulator.osx.task(number).descriptor.read_position]
    assert "never delivered" not in caplog.text


async def test_calls_during_a_long_read_do_not_make_it_start_again():
    simulator, content = MultiLab2Simulator(timing=True), random.Random(5).randbytes(20_000)
    simulator.osx.install(0x7000, 5, data_size=30_000).write_data(content)
    async with MultiLab2.open(simulator.transport()) as card, asyncio.timeout(5):
        task = card.task(5)
        reading = asyncio.create_task(task.data.read(20_000))
        while not reading.done():
            await task.call_function(APPEND, b"x")
            await task.descriptor()
            await task.data.move_write_pointer(1)
            await asyncio.sleep(0.3)
    assert reading.result() == content
    assert simulator.osx.task(5).descriptor.read_position == 20_000


async def test_a_restart_during_a_long_read_drops_the_earlier_runs_bytes():
    simulator = MultiLab2Simulator(timing=True)
    simulator.osx.install(0x7000, 5, data_size=30_000).write_data(b"\xff" * 20_000)
    async with MultiLab2.open(simulator.transport()) as card:
        task = card.task(5)
        reading = asyncio.create_task(task.data.read())
        await asyncio.sleep(0.5)
        reading.cancel()
        await task.call_procedure(START)
        assert [sample async for sample in task.data.stream("word", count=3)] == [0, 1, 2]
