"""Exact byte counts, fairness and the budget."""

import asyncio
import itertools

import pytest

import xmodio
import xmodio.driver
from tests.rigs import board_rig, latches, modem_rig
from tests.support import bytes_moved, requests_seen
from xmodio.devices.mcb537 import planning
from xmodio.sim import I2CModemSimulator, PCF8574Model

pytestmark = pytest.mark.virtual_time

ADDRESSES = [*range(0x20, 0x28), *range(0x38, 0x40)]


def three_cards(rig, **options):
    poller = xmodio.Poller(**options)
    for pin in range(8):
        poller.add(f"switch {pin}", rig.switches.pin(pin), period=0)
    for channel in range(4):
        poller.add(f"level {channel}", rig.analog.input(channel), period=0)
    poller.add("relays", rig.relays.port())
    poller.add("valve", rig.analog.output())
    return poller


def input_cards(rig, addresses, period=0):
    poller = xmodio.Poller()
    for address in addresses:
        card = xmodio.PCF8574(rig.modem, address, inputs=0xFF)
        poller.add(f"{address:#x}", card.port(), period=period)
    return poller


@pytest.mark.parametrize(("changing", "size"), [(False, 16), (True, 21)])
@pytest.mark.parametrize("volts", [0, 5])
async def test_bytes_a_cycle_on_the_three_card_rig(changing, size, volts):
    async with modem_rig(timing=True) as rig, three_cards(rig, readback=3600) as poller:
        rig.analog_card.inputs = [volts] * 4
        await poller.refresh()
        updates, marks = poller.points["level 3"].updates(), []
        for cycle in range(1, 52):
            await anext(updates)
            marks.append(bytes_moved(rig.modem))
            if changing:
                relays, valve = poller.points["relays"], poller.points["valve"]
                await asyncio.gather(relays.write(cycle), valve.write(cycle / 10))
    assert {b - a for a, b in itertools.pairwise(marks[1:])} == {size}


async def test_reading_back_adds_four_bytes_a_second():
    async with modem_rig(timing=True) as rig, three_cards(rig):
        await asyncio.sleep(9.5)
        seen = requests_seen(rig.sim)[-451:-1]  # a second and a half, in whole requests
    assert seen.count(b"\x80\x41") in (1, 2)
    assert set(seen) == {b"\x80\x41", b"\x80\x43", b"\x40\x90\x44", b"\x84\x91"}


async def test_a_write_waits_for_one_group_at_most_and_25_hz_loses_no_edge():
    async with modem_rig(timing=True) as rig, three_cards(rig) as poller:
        wave, clock = poller.add("wave", rig.relays.pin(0)), asyncio.get_running_loop().time
        await wave.write(False)
        start, waits = clock(), []
        for edge in range(1, 501):
            await asyncio.sleep(start + edge * 0.02 - clock())
            await wave.write(edge % 2 == 1)
            waits.append(clock() - start - edge * 0.02)
    longest_group, own_time = 12 / 1920 + 8 * 9 / 43000, 4 / 1920 + 2 * 9 / 43000
    assert max(waits) <= longest_group + own_time + 1e-9
    assert latches(rig.relay_card) == [0xFE, 0xFF] * 250


@pytest.mark.parametrize(
    ("inputs", "outputs", "expected"),
    [
        ("A", "", [b"!IA$"]),
        ("AB", "", [b"!IA$", b"!IB$"]),
        ("ABD", "", [b"!SB$", b"!IS$"]),
        ("ABCD", "", [b"!SF$", b"!IS$"]),
        ("", "EFG", [b"!BE$", b"!BF$", b"!BG$"]),
        ("D", "EFGH", [b"!RSTAT$"]),
    ],
)
async def test_the_boards_cheapest_requests(inputs, outputs, expected):
    async with board_rig(timing=True) as rig, xmodio.Poller() as poller:
        rig.sim.inputs.update(A=1, B=2, C=4, D=8)
        rig.sim.latches.update(E=16, F=32, G=64, H=128)
        for port, bit in itertools.product(inputs + outputs, range(8)):
            poller.add(f"{port}{bit}", rig.board.pin(port, bit), period=1)
        await asyncio.sleep(0.5)
        assert requests_seen(rig.sim) == expected
        high = {name for name, point in poller.points.items() if point.reading.value}
        assert high == {f"{port}{'ABCDEFGH'.index(port)}" for port in inputs + outputs}
        assert poller.budget()[0].cycle == pytest.approx(bytes_moved(rig.board) / 960, abs=0.0011)


async def test_points_due_together_share_requests_and_plans_are_kept(monkeypatch):
    plans, real_plan = [], planning.plan
    monkeypatch.setattr(planning, "plan", lambda *a: plans.append(1) or real_plan(*a))
    async with board_rig(timing=True) as rig, xmodio.Poller() as poller:
        poller.add("fast", rig.board.port("A"), period=0.1)
        for port in "BC":
            poller.add(port, rig.board.port(port), period=0.3)
        await asyncio.sleep(0.59)
        assert requests_seen(rig.sim) == [b"!S7$", b"!IS$", b"!IA$", b"!IA$"] * 2
        plans.clear()
        await asyncio.sleep(60)
        assert plans == []


async def test_16_idle_cards_cost_two_bytes_a_check_in_int_mode():
    cards = [PCF8574Model(address) for address in ADDRESSES]
    async with (
        modem_rig(cards=cards, timing=True, driver={"interrupt": True, "sweep": 5}) as rig,
        input_cards(rig, ADDRESSES, period=0.01) as poller,
    ):
        await asyncio.sleep(0.505)
        before = bytes_moved(rig.modem)
        await asyncio.sleep(1)
        assert bytes_moved(rig.modem) - before == 2 * 100
        assert {point.reading.quality for point in poller.points.values()} == {"good"}
        cards[9].inputs = 0x7F
        await poller.points["0x39"].wait_for(0x7F, timeout=0.06)
        rig.sim.remove(0x20)
        await asyncio.sleep(5.1)
        assert poller.points["0x20"].reading.quality == "bad"


@pytest.mark.parametrize(
    "clear",
    [
        lambda rig, card: card.write_pin(7, False),
        lambda rig, card: card.read(),
        lambda rig, card: rig.modem.read(0x20, 1),
        lambda rig, card: rig.modem.write(0x20, b"\xff"),
    ],
)
async def test_int_mode_misses_no_edge_whose_int_something_else_cleared(clear):
    options = {"interrupt": True, "sweep": 3600}
    async with modem_rig(timing=True, driver=options) as rig, xmodio.Poller() as poller:
        card = xmodio.PCF8574(rig.modem, 0x20, inputs=0x0F)
        door = poller.add("door", card.pin(0), period=0.1)
        await asyncio.sleep(0.15)
        rig.relay_card.inputs = 0xFE
        await clear(rig, card)
        assert not rig.relay_card.interrupting
        await door.wait_for(False, timeout=0.1)


@pytest.mark.parametrize("filler", [False, True])
async def test_one_absent_card_among_eight_leaves_the_others_their_rate(filler):
    async def polls(asked):
        cards = [PCF8574Model(address) for address in ADDRESSES[:7]]
        async with modem_rig(cards=cards, timing=True, filler=filler) as rig:
            poller = input_cards(rig, ADDRESSES[:asked])
            updates = poller.points["0x20"].updates()
            async with poller:
                await asyncio.sleep(10)
            return len([reading async for reading in updates])

    assert await polls(8) >= 0.99 * await polls(7)


async def test_an_overloaded_line_warns_once_and_stretches_fairly(caplog):
    cards = [PCF8574Model(address) for address in ADDRESSES]
    async with modem_rig(cards=cards, timing=True) as rig:
        poller = input_cards(rig, ADDRESSES[:15], period=0.01)
        slow = poller.add("slow", xmodio.PCF8574(rig.modem, 0x3F, inputs=0xFF).port(), period=0.5)
        (budget,) = poller.budget()
        read = 4 / 1920 + 18 / 43000
        assert budget.load == pytest.approx(15 * read / 0.01 + read / 0.5)
        async with poller:
            await asyncio.sleep(20)
            for point in poller.points.values():
                assert point.reading.quality == "good"
                assert point.interval == pytest.approx(budget.periods[point.name], rel=0.03)
    assert (budget.periods["slow"], slow.missed) == (0.5, 0)
    assert poller.points["0x20"].missed > 1000
    assert len(caplog.records) == 1
    assert "376% of the line" in caplog.text


@pytest.mark.parametrize("period", [0.02, 0.001])
async def test_period_0_takes_what_real_deadlines_leave_and_never_starves(period):
    cards = [PCF8574Model(address) for address in ADDRESSES]
    async with modem_rig(cards=cards, timing=True) as rig:
        poller = input_cards(rig, ADDRESSES[:15])
        door = poller.add("door", xmodio.PCF8574(rig.modem, 0x3F, inputs=1).pin(0), period=period)
        async with poller:
            await asyncio.sleep(10)
    reachable = poller.budget()[0].periods["0x20"]
    assert poller.points["0x20"].interval == pytest.approx(reachable, rel=0.1)
    assert (door.missed == 0, reachable < 0.11) == (period == 0.02, True)


async def test_the_budget_needs_no_open_port():
    modem = xmodio.I2CModem.open("COM99")
    poller = xmodio.Poller()
    poller.add("door", xmodio.PCF8574(modem, 0x21, inputs=0xFF).pin(0), period=0.01)
    for channel in range(2):
        poller.add(str(channel), xmodio.PCF8591(modem, 0x48).input(channel), period=0)
    (budget,) = poller.budget()
    assert (budget.line, round(budget.load, 2), budget.periods["door"]) == ("COM99", 0.25, 0.01)


async def test_the_next_card_is_asked_before_the_values_are_handed_out():
    async with modem_rig(timing=True) as rig, three_cards(rig, readback=3600) as poller:
        await poller.refresh()
        await anext(poller.points["level 3"].updates())
        requests_seen(rig.sim)
        sent, lead = bytes_moved(rig.modem), []

        def note(value):
            lead.append(bytes_moved(rig.modem) - sent)
            return len(lead) == 2

        await poller.points["switch 0"].wait_for(note)
        # The switches' reply, and the analog card's control byte with its frame.
        assert lead == [0, 2 + 3]


async def test_a_snapshot_is_decoded_before_its_driver_fetches_again():
    class Reusing(xmodio.driver.Chip):
        addresses = (range(0x48, 0x49),)

        def levels(self):
            buffer = []

            def read():
                buffer.clear()
                buffer.extend((yield from self._bus.read(self.address, 1)))
                return buffer

            return self._input("levels", int, xmodio.driver.Query(read, 0.003), lambda got: got[0])

    port = I2CModemSimulator(timing=True).transport()
    async with xmodio.I2CModem.open(port) as modem, xmodio.Poller() as poller:
        updates = poller.add("levels", Reusing(modem, 0x48).levels(), period=0).updates()
        assert [(await anext(updates)).quality for _ in range(5)] == ["good"] * 5


async def test_a_due_point_waits_for_one_slow_fetch_at_period_0_and_not_for_two():
    async with modem_rig(timing=True, driver={"timeout": 1}) as rig, xmodio.Poller() as poller:
        poller.add("level", rig.analog.input(0), period=0)
        poller.add("door", rig.switches.pin(0), period=1)
        await asyncio.sleep(0.85)
        rig.sim.faults.delay("reply", 0.16)
        await asyncio.sleep(0.02)
        updates = poller.updates()
        assert [(await anext(updates))[0].name for _ in range(2)] == ["level", "door"]
