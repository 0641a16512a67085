"""Many callers on one line, and callers that give up."""

import asyncio
import contextlib
import itertools

import anyio
import pytest

import xmodio
from tests.rigs import board_rig, latches, modem_rig
from tests.support import requests_seen
from xmodio.link import queue
from xmodio.sim import PCF8574Model

pytestmark = pytest.mark.virtual_time


async def cancel_with_asyncio(call, wait):
    task = asyncio.ensure_future(call())
    await wait()
    task.cancel()
    await asyncio.wait([task])
    return task.cancelled()


async def cancel_with_anyio(call, wait):
    finished = []

    async def run():
        finished.append(await call())

    async with anyio.create_task_group() as group:
        group.start_soon(run)
        await wait()
        group.cancel_scope.cancel()
    return not finished


def moments():
    """Each of the first loop turns, and then every quarter of a byte."""

    async def turns(count):
        for _ in range(count):
            await asyncio.sleep(0)

    for count in range(6):
        yield lambda count=count: turns(count)
    for step in itertools.count(1):
        yield lambda step=step: asyncio.sleep(step * 0.00013)


@pytest.mark.parametrize("cancel", [cancel_with_asyncio, cancel_with_anyio])
class TestCancellationAtEveryMoment:
    async def test_on_the_modem(self, cancel):
        async with modem_rig(timing=True) as rig:
            rig.analog_card.inputs = [0, 2, 4, 6]
            poller = xmodio.Poller()
            point = poller.add("relay", rig.relays.pin(1))

            async def calls():
                await rig.relays.write_pin(0, True)
                await rig.analog.read_all()
                await point.write(True)

            async with poller:
                for wait in moments():
                    await rig.relays.write(0)
                    cancelled = await cancel(calls, wait)
                    assert [value.volts for value in await rig.analog.read_all()] == [0, 2, 4, 6]
                    before = rig.relay_card.latch
                    await rig.relays.write_pin(7, True)
                    assert rig.relay_card.latch == before & 0x7F
                    if not cancelled:
                        break
            assert set(latches(rig.relay_card)) == {0xFF, 0xFE, 0xFC, 0x7F, 0x7E, 0x7C}
            assert rig.modem.statistics.resynchronisations == 0

    async def test_on_the_board(self, cancel):
        async with board_rig(timing=True) as rig:

            async def calls():
                await rig.board.write_port("E", 1)
                await rig.board.read_ports("AB")

            for value, wait in enumerate(moments()):
                cancelled = await cancel(calls, wait)
                rig.sim.inputs["C"] = value % 256
                assert await rig.board.read_ports("C") == {"C": value % 256}
                if not cancelled:
                    break
            assert value > 100
            assert set(requests_seen(rig.sim)) == {b"!OPE01$", b"!S3$", b"!S4$", b"!IS$"}


async def test_a_request_cancelled_in_the_queue_is_not_sent():
    async with board_rig(timing=True) as rig:
        first = asyncio.create_task(rig.board.status())
        assert await cancel_with_asyncio(
            lambda: rig.board.write_port("E", 1), lambda: asyncio.sleep(0.01)
        )
        await first
        with anyio.CancelScope() as scope:
            scope.cancel()
            await rig.board.write_port("E", 2)
        await asyncio.sleep(1)
        assert requests_seen(rig.sim) == [b"!RSTAT$"]


async def test_a_cancelled_write_is_not_retried():
    async with board_rig(timing=True) as rig:
        rig.sim.faults.drop("request", at=0)
        await cancel_with_asyncio(lambda: rig.board.write_port("E", 1), lambda: asyncio.sleep(0.1))
        assert await rig.board.read_back("E") == 0


async def test_100_tasks_share_a_driver_with_a_running_poller():
    async with modem_rig(timing=True) as rig:
        rig.analog_card.inputs = [0, 2, 4, 6]
        for address in range(0x38, 0x40):
            rig.sim.add(PCF8574Model(address)).inputs = address
        poller = xmodio.Poller()
        level = poller.add("level", rig.analog.input(3), period=0)
        updates = level.updates()

        async def work(number):
            for _ in range(3):
                address = 0x38 + number % 8
                assert await rig.modem.read(address, 1) == bytes([address])
                assert (await rig.analog.read(number % 4)).volts == number % 4 * 2
                await rig.relays.write_pin(number % 8, True)

        async with poller:
            await asyncio.gather(*map(work, range(100)))
        assert {reading.value async for reading in updates} == {6}
        assert rig.relay_card.latch == 0
        seen = requests_seen(rig.sim)
        followers = {b for a, b in itertools.pairwise(seen) if a.startswith(b"\x40\x90")}
        assert followers == {b"\x81\x91"}


async def test_writes_go_first_and_cannot_starve_reads():
    async with board_rig(timing=True) as rig:
        reads = [rig.board.read_port("A") for _ in range(3)]
        await asyncio.gather(*reads, *(rig.board.write_port("E", n) for n in range(10)))
        order = "".join(chr(frame[1]) for frame in requests_seen(rig.sim))
        assert order == "I" + "OOOOI" + "OOOOI" + "OO"


async def test_the_queue_is_bounded(monkeypatch):
    monkeypatch.setattr(queue, "CAPACITY", 5)
    async with board_rig(timing=True) as rig:
        await rig.board.status()
        calls = [rig.board.read_port("A") for _ in range(8)]
        outcomes = await asyncio.gather(*calls, return_exceptions=True)
        assert [type(outcome) for outcome in outcomes] == [int] * 6 + [xmodio.BusyError] * 2


async def test_the_call_after_a_cancelled_burst_waits_for_the_drain():
    async with board_rig(timing=True) as rig:
        rig.sim.inputs["A"] = 0x5A
        await cancel_with_asyncio(lambda: rig.board.read_burst(0, 32768), lambda: asyncio.sleep(51))
        assert await rig.board.read_port("A") == 0x5A
        assert asyncio.get_running_loop().time() == pytest.approx(103.1, abs=0.1)


@pytest.mark.parametrize("queued_before", [True, False])
async def test_a_call_behind_minutes_of_cancelled_sampling_says_why_it_fails(queued_before):
    async with board_rig(timing=True) as rig:
        burst = asyncio.create_task(rig.board.read_burst(0, 32768, interval=0.02))
        await asyncio.sleep(1)
        write = asyncio.create_task(rig.board.write_port("E", 1))
        if queued_before:
            await asyncio.sleep(1)
        burst.cancel()
        with pytest.raises(
            TimeoutError, match=r"cancelled burst of 32768.*drain.*s more.*not sent"
        ):
            await write
        await asyncio.sleep(700)
        assert await rig.board.read_back("E") == 0


async def test_a_drain_that_falls_silent_is_named():
    async with board_rig(timing=True) as rig:
        await cancel_with_asyncio(lambda: rig.board.read_burst(0, 32768), lambda: asyncio.sleep(51))
        asyncio.get_running_loop().call_later(5, rig.sim.power_off)
        with pytest.raises(TimeoutError, match="out of step since burst of 32768"):
            await rig.board.read_port("A")


async def test_noise_in_a_burst_never_lets_samples_reach_the_next_call():
    async with board_rig(timing=True) as rig:
        rig.sim.faults.insert("reply", b"$", at=500)
        with contextlib.suppress(xmodio.ProtocolError):
            await rig.board.read_burst(0, 4000)
        assert await rig.board.read_port("A") == 0xFF


async def test_closing_fails_the_calls_that_wait():
    async with board_rig(timing=True, greeted=False) as rig:
        calls = [asyncio.create_task(rig.board.read_burst(0, 32768)) for _ in range(2)]
        await asyncio.sleep(1)
    assert asyncio.get_running_loop().time() == pytest.approx(2)
    for call in [*calls, rig.board.status()]:
        with pytest.raises(xmodio.PortError, match="is closed"):
            await call
