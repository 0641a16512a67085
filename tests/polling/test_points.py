"""Periods, quality and subscribers."""

import asyncio
import gc

import pytest

import xmodio
from tests.rigs import board_rig, modem_rig
from xmodio import Quality

pytestmark = pytest.mark.virtual_time


@pytest.fixture
async def rig():
    async with modem_rig(timing=True) as rig:
        rig.poller = xmodio.Poller()
        yield rig


async def states(subscription):
    return [(reading.value, str(reading.quality)) async for reading in subscription]


def now():
    return asyncio.get_running_loop().time()


async def test_values_are_typed_and_unknown_until_read(rig):
    rig.analog_card.inputs[0] = 4
    door = rig.poller.add("door", rig.switches.pin(3))
    level = rig.poller.add("level", rig.analog.input(0))
    valve = rig.poller.add("valve", rig.analog.output())
    assert (door.reading.value, door.reading.quality) == (None, Quality("Unknown"))
    async with rig.poller:
        await rig.poller.refresh()
        assert (door.reading.value, door.reading.quality, door.kind) == (True, Quality.GOOD, bool)
        assert (level.reading.value, level.unit) == (4.0, "V")
        assert valve.reading.quality is Quality.UNKNOWN
    assert door.reading.quality is Quality.STALE


async def test_periods_do_not_drift(rig):
    door = rig.poller.add("door", rig.switches.pin(0), period=0.02)
    rig.poller.add("level", rig.analog.input(0), period=0.033)
    updates, times = door.updates(), []
    async with rig.poller:
        start = now()
        async for _ in updates:
            times.append(now() - start)
            if len(times) == 1000:
                break
    assert all(0 < time - 0.02 * turn < 0.01 for turn, time in enumerate(times))
    assert (door.missed, door.interval) == (0, pytest.approx(0.02, abs=0.002))


async def test_missed_turns_are_counted_and_never_made_up():
    async with board_rig(timing=True) as rig, xmodio.Poller() as poller:
        point = poller.add("a", rig.board.port("A"), period=0.1)
        changes = point.changes()
        await asyncio.sleep(0.05)
        await rig.board.read_burst(0, 320)  # holds the line for 1.04 s
        assert point.reading.quality is Quality.STALE
        before = rig.board.statistics.exchanges
        await asyncio.sleep(0.09)
        assert (point.missed, rig.board.statistics.exchanges - before) == (9, 1)
    assert await states(changes) == [(255, "good"), (255, "stale"), (255, "good"), (255, "stale")]


async def test_a_value_is_stale_even_while_the_loop_is_blocked(rig):
    door = rig.poller.add("door", rig.switches.pin(0))
    async with rig.poller:
        await rig.poller.refresh()
        asyncio.get_running_loop()._skipping.now += 5
        assert door.reading.quality is Quality.STALE


async def test_a_failing_card_goes_bad_alone_and_keeps_its_last_good_value(rig, caplog):
    fast = rig.poller.add("fast", rig.switches.pin(0))
    slow = rig.poller.add("slow", rig.switches.pin(1), period=3600)
    level = rig.poller.add("level", rig.analog.input(0))
    async with rig.poller:
        await asyncio.sleep(1)
        card = rig.sim.remove(0x21)
        await asyncio.sleep(60)
        for point in (fast, slow):
            assert (point.reading.value, point.reading.quality) == (True, Quality.BAD)
            assert isinstance(point.reading.error, xmodio.NoAcknowledgeError)
        assert (level.reading.quality, level.missed) == (Quality.GOOD, 0)
        assert rig.modem.statistics.errors["NoAcknowledgeError"] < 40
        rig.sim.add(card)
        await asyncio.sleep(2.1)
        assert (slow.reading.quality, slow.reading.error) == (Quality.GOOD, None)
    assert len(caplog.records) == 1


async def test_links_run_side_by_side(rig):
    async with board_rig(timing=True) as dead:
        dead.sim.power_off()
        rig.poller.add("dead", dead.board.port("A"))
        door = rig.poller.add("door", rig.switches.pin(0), period=0.01)
        async with rig.poller:
            await asyncio.sleep(5)
            assert (door.reading.quality, door.missed) == (Quality.GOOD, 0)


async def test_updates_changes_and_the_pollers_own_stream(rig):
    door = rig.poller.add("door", rig.switches.pin(0), period=0.1)
    updates, changes, everything = door.updates(), door.changes(), rig.poller.changes()
    async with rig.poller:
        await asyncio.sleep(0.25)
        rig.switch_card.inputs = 0xFE
        await asyncio.sleep(0.2)
    assert await states(updates) == [(True, "good")] * 3 + [(False, "good")] * 2 + [
        (False, "stale")
    ]
    assert await states(changes) == [(True, "good"), (False, "good"), (False, "stale")]
    assert [point async for point, _ in everything] == [door] * 3
    assert await states(door.updates()) == []


async def test_a_slow_subscriber_delays_nobody_and_learns_what_it_missed(rig):
    door = rig.poller.add("door", rig.switches.pin(0), period=0.1)
    slow = door.updates(buffer=3)
    door.updates()  # dropped at once
    gc.collect()
    async with rig.poller:
        await asyncio.sleep(0.95)
        assert (slow.missed, door.missed, len(door._feed.subscribers.references)) == (7, 0, 1)


async def test_wait_for(rig):
    door = rig.poller.add("door", rig.switches.pin(0), period=0.02)
    async with rig.poller:
        start = now()
        rig.switch_card.inputs = lambda time: 0xFE if 1 < time - start < 1.03 else 0xFF
        assert (await door.wait_for(False, timeout=5)).value is False
        assert (await door.wait_for(lambda value: value)).value is True
        with pytest.raises(ZeroDivisionError):
            await door.wait_for(lambda value: 1 / 0)
        rig.sim.remove(0x21)
        await asyncio.sleep(0.1)
        with pytest.raises(TimeoutError, match=r"'door' did not become True.*bad.*no chip"):
            await door.wait_for(True, timeout=1)
        waiting = asyncio.create_task(door.wait_for(False))
        await asyncio.sleep(0)
    with pytest.raises(xmodio.NotRunningError):
        await waiting


async def test_scaling_and_deadband(rig):
    tank = rig.poller.add("tank", rig.analog.input(0), scale=25.5, offset=-10, unit="l", deadband=3)
    changes = tank.changes()
    async with rig.poller:
        for code in (20, 21, 22, 24, 22):
            rig.analog_card.inputs[0] = code / 25.5
            await rig.poller.refresh()
        assert (tank.reading.value, tank.unit) == (pytest.approx(12), "l")
    assert [round(value) for value, _ in await states(changes)] == [10, 14, 12]


async def test_debounce(rig):
    door = rig.poller.add("door", rig.switches.pin(0), period=0.01, debounce=0.05)
    changes = door.changes()
    async with rig.poller:
        for level, seconds in [(1, 0.1), (0, 0.04), (1, 0.02), (0, 0.04), (1, 0.1)]:
            rig.switch_card.inputs = level
            await asyncio.sleep(seconds)
        rig.switch_card.inputs, start = 0, now()
        await door.wait_for(False)
        assert 0.05 <= now() - start < 0.075
    assert await states(changes) == [(True, "good"), (False, "good"), (False, "stale")]


async def test_points_come_and_go_while_running(rig):
    async with rig.poller:
        for round_number in range(3):
            door = rig.poller.add("door", rig.switches.pin(round_number), period=0)
            await door.wait_for(True)
            await asyncio.sleep(0.001)
            rig.poller.remove("door" if round_number else door)
            await asyncio.sleep(0.01)
            before = rig.modem.statistics.exchanges
            await asyncio.sleep(1)
            assert rig.modem.statistics.exchanges == before
            assert (door.reading.quality, dict(rig.poller.points)) == (Quality.STALE, {})


@pytest.mark.parametrize(
    ("channel", "options", "error", "text"),
    [
        ("input", {"period": -1}, ValueError, "0 or more"),
        ("input", {"period": "20ms"}, TypeError, "period"),
        ("input", {"safe": False}, ValueError, "for outputs"),
        ("input", {"scale": 2}, TypeError, "cannot be scaled"),
        ("input", {"deadband": 1}, ValueError, "deadband"),
        ("output", {"safe": "off"}, TypeError, "True or False"),
        ("output", {"debounce": 1}, ValueError, "for inputs"),
        ("analog", {"safe": 11}, ValueError, "0 to 10"),
        ("analog", {"scale": 0}, ValueError, "not be 0"),
        ("card", {}, TypeError, "card.pin"),
    ],
)
async def test_wrong_options(rig, channel, options, error, text):
    channels = {"input": rig.switches.pin(0), "output": rig.relays.pin(0), "card": rig.relays}
    with pytest.raises(error, match=text):
        rig.poller.add("x", channels.get(channel, rig.analog.output()), **options)
    assert not rig.poller.points


async def test_names_are_unique(rig):
    rig.poller.add("x", rig.switches.pin(0))
    with pytest.raises(ValueError, match="already"):
        rig.poller.add("x", rig.switches.pin(1))
    with pytest.raises(ValueError, match="no point"):
        rig.poller.remove("y")
