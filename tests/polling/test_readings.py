"""A value that could not be read never looks good, and a fault harms only its own source."""

import asyncio
import contextlib
import gc
import time
import weakref

import pytest

import xmodio
from tests.rigs import board_rig, modem_rig
from xmodio import Quality
from xmodio.devices.mcb537 import planning

virtual = pytest.mark.virtual_time


@virtual
@pytest.mark.parametrize("steady", [True, False])
async def test_debouncing_starts_afresh_after_a_fault(steady):
    async with modem_rig(timing=True) as rig, xmodio.Poller() as poller:
        door = poller.add("door", rig.switches.pin(0), period=0.01, debounce=1)
        await door.wait_for(True)
        card = rig.sim.remove(0x21)
        await asyncio.sleep(3)
        changes, reads, read = door.changes(), [], card.read

        def spike_at_first(count):
            card.inputs = 0xFF * (steady if reads else not steady)
            reads.append(count)
            return read(count)

        card.read = spike_at_first
        rig.sim.add(card)
        await asyncio.sleep(5)
    assert [r.value async for r in changes if r.quality is Quality.GOOD] == [steady]


@virtual
async def test_a_late_reply_is_as_old_as_its_request():
    async with board_rig(timing=True, driver={"timeout": 5}) as rig, xmodio.Poller() as poller:
        point = poller.add("a", rig.board.port("A"))
        await asyncio.sleep(0.55)
        updates = point.updates()
        rig.sim.inputs["A"] = 1
        rig.sim.faults.delay("reply", 2)
        await asyncio.sleep(0.5)
        rig.sim.inputs["A"] = 2
        await asyncio.sleep(3)
    assert {r.value async for r in updates if r.quality is Quality.GOOD} == {2}


@virtual
async def test_a_reply_that_waited_for_a_blocked_loop_is_not_new(monkeypatch):
    async with board_rig() as rig, xmodio.Poller() as poller:
        point = poller.add("a", rig.board.port("A"), period=0.05)
        await point.wait_for(0xFF)
        loop = asyncio.get_running_loop()
        monkeypatch.setattr(time, "time", loop.time)

        def block_the_loop_once(now):
            rig.sim.inputs["A"] = 7
            loop._skipping.now += 2
            return 7

        rig.sim.inputs["A"] = block_the_loop_once
        async for reading in point.updates():
            if reading.value == 7:
                break
        assert (reading.quality, time.time() - reading.timestamp >= 2) == (Quality.STALE, True)


@virtual
async def test_a_line_that_is_always_slow_still_gives_good_readings():
    async with board_rig(timing=True, driver={"timeout": 5}) as rig, xmodio.Poller() as poller:
        for reply in range(20):
            rig.sim.faults.delay("reply", 0.8, at=7 * reply)
        point = poller.add("a", rig.board.port("A"))
        await poller.refresh()
        assert point.reading.quality is Quality.GOOD


@virtual
@pytest.mark.parametrize("call", ["clear_bits", "read_port", "point"])
async def test_a_loop_of_failing_calls_lets_the_port_reopen(call):
    async with board_rig() as rig, xmodio.Poller() as poller:
        attempt = {
            "clear_bits": lambda: rig.board.clear_bits("E", 1),
            "read_port": lambda: rig.board.read_port("A"),
            "point": lambda: poller.points["pump"].write(False),
        }[call]
        poller.add("pump", rig.board.pin("E", 0))
        rig.sim.disconnect()
        await asyncio.sleep(0.01)
        asyncio.get_running_loop().call_later(0.2, rig.sim.reconnect)
        for _ in range(5000):
            with contextlib.suppress(xmodio.PortError):
                await attempt()
                return
        pytest.fail("the port never came back")


@virtual
@pytest.mark.parametrize("whole_poller", [False, True])
async def test_a_waiting_subscriber_is_not_collected(whole_poller):
    async with modem_rig(timing=True) as rig, xmodio.Poller() as poller:
        door, seen = poller.add("door", rig.switches.pin(0)), []

        async def follow():
            async for item in (poller if whole_poller else door).changes():
                seen.append(item)

        asyncio.create_task(follow())  # noqa: RUF006
        await asyncio.sleep(1)
        gc.collect()
        rig.switch_card.inputs = 0
        await asyncio.sleep(1)
        assert len(seen) == 2


@virtual
async def test_removing_a_lines_last_point_lets_go_of_it():
    async with xmodio.Poller() as poller:
        tasks = len(asyncio.all_tasks())
        async with xmodio.MCB537.open("sim://mcb537") as board:
            poller.add("door", board.pin("A", 0))
            await poller.add("pump", board.pin("E", 0), safe=False, restore=True).write(True)
            await poller.refresh()
            poller.remove("door")
            poller.remove("pump")
        driver = weakref.ref(board)
        del board
        await asyncio.sleep(0.01)
        gc.collect()
        assert (driver(), len(asyncio.all_tasks()), poller.budget()) == (None, tasks, [])


def raises(board, channels):
    raise KeyError("a slip in the driver")


@virtual
@pytest.mark.parametrize("plan", [raises, lambda board, channels: [], lambda board, channels: [7]])
async def test_a_driver_whose_planning_fails_goes_bad_and_says_so(plan, monkeypatch, caplog):
    monkeypatch.setattr(planning, "plan", plan)
    async with board_rig(timing=True) as rig, xmodio.Poller() as poller:
        point = poller.add("a", rig.board.port("A"))
        await asyncio.wait_for(poller.refresh(), 5)
        assert (point.reading.quality, poller.budget()[0].load) == (Quality.BAD, 0)
    assert "MCB-537 is failing" in caplog.text


@virtual
async def test_a_chip_whose_planning_fails_leaves_the_others_alone():
    class Faulty(xmodio.PCF8574):
        def _plan(self, channels):
            raise KeyError("a slip in the driver")

    async with modem_rig(timing=True) as rig, xmodio.Poller() as poller:
        faulty = poller.add("faulty", Faulty(rig.modem, 0x20).pin(0))
        door = poller.add("door", rig.switches.pin(0))
        await asyncio.wait_for(poller.refresh(), 5)
        await asyncio.sleep(10)
        assert (type(faulty.reading.error), door.reading.quality) == (KeyError, Quality.GOOD)
