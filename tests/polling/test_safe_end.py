"""The safe values get through, whatever else happens at the end."""

import asyncio
import contextlib

import pytest

import xmodio
from tests.rigs import latches, modem_rig
from tests.support import run_virtual
from xmodio.sim import I2CModemSimulator, MCB537Simulator

virtual = pytest.mark.virtual_time


def unplug(rig):
    rig.sim.disconnect()
    return rig.sim.reconnect


def pull_card(rig):
    card = rig.sim.cards.pop(0x20)
    return lambda: rig.sim.add(card)


def cut_cable(rig):
    rig.sim.faults.silent = True
    return rig.sim.faults.clear


@virtual
@pytest.mark.parametrize("trouble", [unplug, pull_card, cut_cable])
@pytest.mark.parametrize(("before", "after"), [(0, 0.02), (0, 0.1), (0.05, 2), (20, 2.2)])
async def test_safe_values_are_tried_until_they_are_confirmed(trouble, before, after):
    async with modem_rig(timing=True) as rig, xmodio.Poller() as poller:
        await poller.add("pump", rig.relays.pin(0), safe=False).write(True)
        mend = trouble(rig)
        await asyncio.sleep(before)
        asyncio.get_running_loop().call_later(after, mend)
    assert latches(rig.relay_card) == [0xFE, 0xFF]


@virtual
@pytest.mark.parametrize("active_low", [False, True])
async def test_a_safe_value_does_not_bring_the_initial_value_along(active_low):
    async with modem_rig(timing=True) as rig:
        off = rig.relay_card.latch = 0xFF * active_low
        card = xmodio.PCF8574(rig.modem, 0x20, active_low=active_low, initial=2)
        async with xmodio.Poller() as poller:
            poller.add("pump", card.pin(0), safe=False)
        assert rig.relay_card.latch == off
        await card.write_pin(2, True)
    assert rig.relay_card.latch == off ^ 0b110


@virtual
async def test_of_overlapping_safe_values_the_later_one_counts():
    async with modem_rig(timing=True) as rig, xmodio.Poller() as poller:
        poller.add("all", rig.relays.port(), safe=0)
        poller.add("brake", rig.relays.pin(1), safe=True)
        await poller.points["all"].write(0xF0)
        asyncio.get_running_loop().call_later(0.001, pull_card(rig))
    assert rig.relay_card.latch == 0xFD


async def pump_on(board, started):
    async with xmodio.Poller() as poller:
        await poller.add("pump", board.pin("E", 0), safe=False).write(True)
        started.set()
        await asyncio.sleep(1000)


async def beside_a_failure(board, started):
    async def fail():
        await started.wait()
        raise KeyError

    with contextlib.suppress(KeyError):
        await asyncio.gather(pump_on(board, started), fail())


async def cancelled_and_not_awaited(board, started):
    task = asyncio.create_task(pump_on(board, started))
    await started.wait()
    task.cancel()


async def forgotten(board, started):
    asyncio.create_task(pump_on(board, started))  # noqa: RUF006
    await started.wait()


async def never_left(board, started):
    poller = await xmodio.Poller().__aenter__()
    await poller.add("pump", board.pin("E", 0), safe=False).write(True)


@pytest.mark.parametrize("unplugged", [False, True])
@pytest.mark.parametrize(
    "body", [beside_a_failure, cancelled_and_not_awaited, forgotten, never_left]
)
def test_the_runner_ends_a_poller_safely_after_its_device_has_closed(body, unplugged):
    sim = MCB537Simulator(timing=True)

    async def main():
        async with xmodio.MCB537.open(sim.transport()) as board:
            await body(board, asyncio.Event())
            if unplugged:
                sim.disconnect()
                asyncio.get_running_loop().call_later(0.5, sim.reconnect)
        return board

    board = run_virtual(main())
    assert [value for _, _, value in sim.history] == [1, 0]
    assert not board.statistics.connected


def test_a_loose_task_can_still_write_while_the_runner_cancels_it():
    sim = I2CModemSimulator(timing=True)

    async def control(started):
        async with xmodio.I2CModem.open(sim.transport()) as modem, xmodio.Poller() as poller:
            card = xmodio.PCF8574(modem, 0x20, active_low=True)
            await poller.add("pump", card.pin(0), safe=False).write(True)
            started.set()
            try:
                await asyncio.sleep(1000)
            finally:
                await poller.add("lamp", card.pin(1)).write(True)

    async def main():
        task = asyncio.create_task(control(started := asyncio.Event()))
        await started.wait()
        return task

    assert run_virtual(main()).cancelled()
    assert latches(sim.cards[0x20]) == [0xFE, 0xFC, 0xFD]


@virtual
async def test_cancelling_all_other_tasks_neither_hangs_nor_stops_the_polling():
    before = asyncio.all_tasks()
    async with modem_rig(timing=True) as rig, xmodio.Poller() as poller:
        door = poller.add("door", rig.switches.pin(0))
        await poller.add("pump", rig.relays.pin(0), safe=False).write(True)
        rig.sim.disconnect()
        await asyncio.sleep(0.01)
        others = asyncio.all_tasks() - before
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)
        rig.sim.reconnect()
        rig.switch_card.inputs = 0
        await door.wait_for(False, timeout=5)
    assert latches(rig.relay_card) == [0xFE, 0xFF]


@virtual
async def test_two_callers_wait_for_the_one_end():
    async with modem_rig(timing=True) as rig:
        poller = await xmodio.Poller().__aenter__()
        await poller.add("pump", rig.relays.pin(0), safe=False).write(True)

        async def leave():
            await poller.__aexit__(None, None, None)
            return rig.relay_card.latch

        assert await asyncio.gather(leave(), leave()) == [0xFF, 0xFF]
