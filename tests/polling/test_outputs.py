"""Writes, lost outputs and safe values."""

import asyncio
import signal
import subprocess
import sys

import anyio
import pytest

import xmodio
from tests.rigs import board_rig, latches, modem_rig
from tests.support import requests_seen
from xmodio import Quality
from xmodio.sim import MCB537Simulator

virtual = pytest.mark.virtual_time


@pytest.fixture
async def rig():
    async with modem_rig(timing=True) as rig:
        rig.poller = xmodio.Poller()
        rig.pins = [rig.poller.add(f"pin {n}", rig.relays.pin(n)) for n in range(4)]
        async with rig.poller:
            await rig.poller.refresh()
            rig.sim.transcript.clear()
            yield rig


def writes(sim):
    return [frame for frame in requests_seen(sim) if frame[0] == 0x40]


@virtual
async def test_outputs_are_sent_on_change_only(rig):
    for _ in range(3):
        await rig.pins[0].write(True)
        assert (rig.relay_card.latch, rig.pins[0].reading.value) == (0xFE, True)
    await asyncio.sleep(10)
    assert writes(rig.sim) == [b"\x40\x40\xfe"]


@virtual
async def test_a_write_past_the_poller_does_not_make_it_skip_the_next(rig):
    await rig.pins[0].write(False)
    await rig.relays.write_pin(0, True)
    await rig.pins[0].write(False)
    assert latches(rig.relay_card) == [0xFE, 0xFF]


@virtual
async def test_pending_writes_to_a_port_merge_but_a_pulse_never_does(rig):
    await asyncio.gather(*(pin.write(True) for pin in rig.pins[:3]))
    await asyncio.gather(
        rig.pins[3].write(True), rig.pins[3].write(False), rig.pins[0].write(False)
    )
    assert [frame[2] for frame in writes(rig.sim)] == [0xF8, 0xF0, 0xF9]


@virtual
async def test_every_merged_write_waits_for_the_confirmation_and_shares_the_error(rig):
    async def write(pin):
        await pin.write(True)
        return rig.relay_card.latch

    assert await asyncio.gather(*map(write, rig.pins[:2])) == [0xFC, 0xFC]
    rig.sim.remove(0x20)
    errors = await asyncio.gather(*map(write, rig.pins[2:]), return_exceptions=True)
    assert [type(error) for error in errors] == [xmodio.NoAcknowledgeError] * 2
    assert rig.pins[3].reading.quality is Quality.BAD


@pytest.mark.parametrize(("active_low", "states"), [(False, [1, 0, 2]), (True, [2, 3, 1])])
@virtual
async def test_merged_writes_to_the_board_break_before_they_make(active_low, states):
    async with board_rig() as rig, xmodio.Poller() as poller:
        forward, reverse = (
            poller.add(str(n), rig.board.pin("E", n, active_low=active_low)) for n in range(2)
        )
        await rig.board.write_port("E", states[0])
        await asyncio.gather(forward.write(False), reverse.write(True))
        assert [value for _, _, value in rig.sim.history] == states


@virtual
async def test_a_merged_write_that_is_refused_half_way_may_have_happened():
    async with board_rig(timing=True) as rig, xmodio.Poller() as poller:
        on, off = (poller.add(str(n), rig.board.pin("E", n)) for n in range(2))
        await poller.refresh()
        both = asyncio.gather(on.write(True), off.write(False), return_exceptions=True)
        await asyncio.sleep(0.018)
        assert rig.sim.latches["E"] == 1
        rig.sim.watchdog_reset()
        error, _ = await both
        assert (type(error), error.may_have_happened) == (xmodio.WatchdogError, True)


@virtual
async def test_a_write_cancelled_while_pending_is_left_out_of_the_merge(rig):
    busy = asyncio.create_task(rig.analog.read_all())
    kept, dropped = (asyncio.create_task(pin.write(True)) for pin in rig.pins[:2])
    await asyncio.sleep(0.002)
    dropped.cancel()
    await asyncio.gather(busy, kept)
    assert latches(rig.relay_card) == [0xFE]


@virtual
async def test_a_port_point_follows_a_write_to_one_of_its_pins(rig):
    port = rig.poller.add("port", rig.relays.port(), period=3600)
    await port.wait_for(0)
    await rig.pins[2].write(True)
    assert (await port.wait_for(4, timeout=0.01)).value == 4


@virtual
async def test_a_scaled_output_reports_the_value_that_was_set(rig):
    valve = rig.poller.add("valve", rig.analog.output(), scale=10, unit="%")
    await valve.write(100)
    await valve.write(33.3)
    assert (rig.analog_card.dac, valve.reading.value) == (85, pytest.approx(33.333, abs=0.001))
    with pytest.raises(ValueError, match="101 is out of range for 'valve'"):
        await valve.write(101)


@virtual
async def test_a_loaded_output_is_good_and_one_forced_low_is_not():
    async with modem_rig(timing=True) as rig, xmodio.Poller() as poller:
        rig.relay_card.inputs = 0xFE
        card = xmodio.PCF8574(rig.modem, 0x20, initial=0)
        loaded, plain = (poller.add(str(n), card.pin(n)) for n in range(2))
        await asyncio.gather(loaded.write(True), plain.write(True))
        await asyncio.sleep(2)
        rig.relay_card.latch &= ~2
        await asyncio.sleep(2)
        assert (loaded.reading.value, loaded.reading.quality) == (True, Quality.GOOD)
        assert isinstance(plain.reading.error, xmodio.OutputLostError)


@virtual
@pytest.mark.parametrize("off_for", [0, 0.05, 0.3, 10])
@pytest.mark.parametrize("moment", [step / 1000 for step in range(12)])
async def test_no_card_output_comes_back_after_a_power_cut(rig, moment, off_for):
    rig.poller.add("door", rig.switches.pin(0), period=0)
    for channel in range(4):
        rig.poller.add(f"level {channel}", rig.analog.input(channel), period=0)
    valve = rig.poller.add("valve", rig.analog.output())
    await rig.pins[0].write(True)
    await valve.write(6)
    await asyncio.sleep(0.1 + moment)
    rig.sim.power_off()
    await asyncio.sleep(off_for)
    rig.sim.power_on()
    await asyncio.sleep(4)
    assert isinstance(rig.pins[0].reading.error, xmodio.OutputLostError)
    assert isinstance(valve.reading.error, xmodio.OutputLostError)
    await rig.pins[1].write(True)
    assert (latches(rig.relay_card), rig.analog_card.dac) == ([0xFE, 0xFF, 0xFD], 0)
    await rig.pins[0].write(True)
    await asyncio.sleep(2)
    assert (rig.relay_card.latch, rig.pins[0].reading.quality) == (0xFC, Quality.GOOD)


@virtual
@pytest.mark.parametrize("restore", [False, True])
async def test_the_board_loses_power_between_polls(restore, caplog):
    async with board_rig(driver={"modules": ["OPTOIO-8"]}) as rig, xmodio.Poller() as poller:
        pump = poller.add("pump", rig.board.pin("E", 0), restore=restore)
        changes = pump.changes()
        await pump.write(True)
        await asyncio.sleep(0.5)
        rig.sim.power_cycle()
        await asyncio.sleep(10)
        assert (rig.sim.latches["E"], rig.sim.modules) == (restore, ["OPTOIO-8"])
        assert pump.reading.quality == ("good" if restore else "bad")
    assert xmodio.OutputLostError in [type(reading.error) async for reading in changes]
    assert "power cut" in caplog.text


@virtual
@pytest.mark.parametrize("restore", [False, True])
async def test_the_boards_watchdog_fires(restore):
    async with board_rig() as rig, xmodio.Poller() as poller:
        pump = poller.add("pump", rig.board.pin("E", 0), restore=restore)
        door = poller.add("door", rig.board.pin("A", 0))
        await pump.write(True)
        rig.sim.watchdog_reset()
        await asyncio.sleep(60)
        assert {type(point.reading.error) for point in (pump, door)} == {xmodio.WatchdogError}
        assert (rig.sim.lock, rig.sim.latches["E"]) == ("timer", 0)
        await rig.board.unlock()
        await asyncio.sleep(5)
        assert (door.reading.quality, rig.sim.latches["E"]) == (Quality.GOOD, restore)


@virtual
async def test_a_value_that_the_user_tried_to_replace_is_not_restored():
    async with board_rig() as rig, xmodio.Poller() as poller:
        pump = poller.add("pump", rig.board.pin("E", 0), restore=True)
        await pump.write(True)
        rig.sim.power_off()
        with pytest.raises(TimeoutError):
            await pump.write(False)
        rig.sim.power_on()
        await asyncio.sleep(10)
        assert rig.sim.latches["E"] == 0


async def end_normally(body):
    await body(asyncio.sleep(1))


async def end_by_exception(body):
    async def fail():
        raise KeyError

    with pytest.raises(KeyError):
        await body(fail())


async def end_by_repeated_cancellation(body):
    task = asyncio.create_task(body(asyncio.sleep(100)))
    await asyncio.sleep(1)
    for _ in range(200):
        task.cancel()
        await asyncio.sleep(0.001)
    assert task.cancelled()


async def end_by_anyio(body):
    with anyio.move_on_after(1) as scope:
        await body(asyncio.sleep(100))
    assert scope.cancelled_caught


@virtual
@pytest.mark.parametrize(
    "end", [end_normally, end_by_exception, end_by_repeated_cancellation, end_by_anyio]
)
async def test_safe_values_are_written_on_any_exit(end):
    sim = MCB537Simulator(timing=True)

    async def body(work):
        async with xmodio.MCB537.open(sim.transport()) as board, xmodio.Poller() as poller:
            poller.add("brake", board.pin("E", 1), safe=True)
            poller.add("door", board.port("A"), period=0)
            await poller.add("lamp", board.pin("E", 2)).write(True)
            await poller.add("pump", board.pin("E", 0), safe=False).write(True)
            await work

    await end(body)
    assert sim.latches["E"] == 0b110


@virtual
async def test_no_write_follows_the_safe_values():
    async with board_rig(timing=True) as rig:

        async def keep_on():
            while True:
                await pump.write(True)
                await pump.write(False)

        async with xmodio.Poller() as poller:
            pump = poller.add("pump", rig.board.pin("E", 0), safe=False)
            tasks = [asyncio.create_task(keep_on()) for _ in range(3)]
            await asyncio.sleep(0.1)
        errors = await asyncio.gather(*tasks, return_exceptions=True)
        assert {type(error) for error in errors} == {xmodio.NotRunningError}
        assert rig.sim.latches["E"] == 0


@virtual
@pytest.mark.parametrize("trouble", ["silence", "burst"])
async def test_a_failure_to_write_safe_values_is_reported_in_time(trouble):
    async with board_rig(timing=True) as dead, modem_rig() as alive:
        poller = xmodio.Poller(safe_timeout=2)
        poller.add("pump", dead.board.pin("E", 0), safe=False)
        poller.add("brake", alive.relays.pin(0), safe=True)
        await poller.__aenter__()
        burst = asyncio.create_task(dead.board.read_burst(0, 32768 if trouble == "burst" else 2))
        await asyncio.sleep(1)
        dead.sim.faults.silent = trouble == "silence"
        async with asyncio.timeout(2.01):
            with pytest.raises(xmodio.SafeValueError, match="'pump' was not written") as caught:
                await poller.__aexit__(None, None, None)
        assert (list(caught.value.failures), alive.relay_card.latch) == (["pump"], 0xFE)
        burst.cancel()


SERVICE = """
import asyncio, signal, sys, xmodio

async def main():
    async with xmodio.MCB537.open(sys.argv[1], timeout=20) as board:
        async with xmodio.Poller(safe_timeout=20) as poller:
            await poller.add("pump", board.pin("E", 0), safe=False).write(True)
            print("on", flush=True)
            await asyncio.Event().wait()

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores these
signal.signal(signal.SIGHUP, signal.SIG_DFL)
xmodio.run(main())
"""


@pytest.mark.parametrize(("name", "code"), [("SIGINT", -2), ("SIGTERM", 143), ("SIGHUP", 129)])
async def test_safe_values_are_written_on_a_signal(name, code):
    sim = MCB537Simulator()
    async with sim.serve_pty() as path:
        process = await asyncio.create_subprocess_exec(
            sys.executable, "-c", SERVICE, path, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        assert await process.stdout.readline() == b"on\n"
        process.send_signal(getattr(signal, name))
        assert await process.wait() == code
    assert [value for _, _, value in sim.history] == [1, 0]
