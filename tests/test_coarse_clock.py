"""Deadlines, periods and timestamps where the loop's clock moves in steps of 15.6 ms."""

import itertools

import pytest

import xmodio
from tests.coarse_loop import run_coarse
from tests.rigs import board_rig, modem_rig
from tests.support import run_virtual
from xmodio.support import clock


async def silent_device():
    async with modem_rig(timing=True, driver={"timeout": 0.005, "retries": 0}) as rig:
        rig.sim.faults.silent = True
        start = clock.now()
        with pytest.raises(xmodio.ReplyTimeoutError):
            await rig.modem.read(0x21, 1)
        return [clock.now() - start]


async def recovery_from_noise():
    async with board_rig(timing=True) as rig:
        await rig.board.read_port("A")
        rig.sim.faults.corrupt("reply")
        start = clock.now()
        assert await rig.board.read_port("A") == 0xFF
        assert rig.board.statistics.resynchronisations
        return [clock.now() - start]


async def round_trips():
    async with modem_rig(timing=True) as rig:
        for _ in range(20):
            await rig.modem.read(0x21, 1)
        counts = rig.modem.statistics
        return [counts.p50, counts.maximum]


async def short_period():
    async with modem_rig(timing=True) as rig, xmodio.Poller() as poller:
        updates = poller.add("switch", rig.switches.pin(0), period=0.005).updates()
        times = [clock.now() for _ in range(30) if await anext(updates)]
        return [later - earlier for earlier, later in itertools.pairwise(times[5:])]


async def debouncing():
    async with modem_rig(timing=True) as rig, xmodio.Poller() as poller:
        point = poller.add("switch", rig.switches.pin(0), period=0.005, debounce=0.02)
        await point.wait_for(True)
        rig.switch_card.inputs = 0xFE
        start = clock.now()
        await point.wait_for(False)
        return [clock.now() - start]


async def pulses():
    async with modem_rig(timing=True) as rig, xmodio.Poller() as poller:
        bell = poller.add("bell", rig.relays.pin(0), safe=False, max_on=0.03)
        await bell.write(False)
        rig.relay_card.history.clear()
        await bell.pulse(0.01)
        await bell.write(True)
        await bell.wait_for(False)
        times = [time for time, _ in rig.relay_card.history]
        return [times[1] - times[0], times[3] - times[2]]


async def waiting_in_vain():
    async with modem_rig() as rig, xmodio.Poller() as poller:
        point, start = poller.add("switch", rig.switches.pin(0)), clock.now()
        with pytest.raises(xmodio.WaitTimeoutError):
            await point.wait_for(False, timeout=0.01)
        return [clock.now() - start]


@pytest.mark.parametrize(
    "scene",
    [
        silent_device,
        recovery_from_noise,
        round_trips,
        short_period,
        debouncing,
        pulses,
        waiting_in_vain,
    ],
)
@pytest.mark.parametrize("offset", [0, 0.007, 0.015])
def test_it_takes_as_long_as_on_a_fine_clock(scene, offset):
    async def within_a_step():
        await clock.sleep(offset)
        return await scene()

    assert run_coarse(within_a_step()) == pytest.approx(run_virtual(scene()), abs=0.001)
