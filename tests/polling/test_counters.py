"""Edges, counters, and values that are only there when they are good."""

import asyncio
import functools
import json

import pytest

import xmodio
from tests.polling.test_wire_use import ADDRESSES, input_cards, three_cards
from tests.rigs import board_rig, modem_rig
from xmodio.sim import PCF8574Model

pytestmark = pytest.mark.virtual_time


def pulses(count, width=0.03, every=0.0617):
    """A port whose pin 0 goes high `count` times, from 1 s after now."""
    start = asyncio.get_running_loop().time() + 1

    def levels(now):
        number, within = divmod(now - start, every)
        return int(0 <= number < count and within < width)

    return levels


async def test_pulses_are_counted_exactly_while_polling_flat_out():
    async with modem_rig(timing=True) as rig, three_cards(rig) as poller:
        rig.switch_card.inputs = pulses(200)
        count = functools.partial(poller.add_counter, channel=rig.switches.pin(0), shortest=0.03)
        meter, both = count("meter", scale=0.001, unit="kWh"), count("both", edge="both")
        await asyncio.sleep(15)
        assert (meter.value, meter.gaps, meter.unit, meter.kind) == (0.2, 0, "kWh", float)
        assert (both.value, both.kind, both.writable) == (400, int, False)
        assert poller.points["level 0"].reading.quality == "good"


async def test_a_counter_goes_ahead_of_many_cards_that_fall_due_together():
    cards = [PCF8574Model(address) for address in ADDRESSES]
    async with (
        modem_rig(cards=cards, timing=True) as rig,
        input_cards(rig, ADDRESSES, 0.1) as poller,
    ):
        cards[0].inputs = pulses(100)
        pin = xmodio.PCF8574(rig.modem, 0x20, inputs=0xFF).pin(0)
        meter = poller.add_counter("meter", pin, shortest=0.03, edge="falling")
        await asyncio.sleep(9)
        assert (meter.value, meter.gaps) == (100, 0)


async def test_a_counter_gets_in_between_the_requests_of_one_poll():
    async with board_rig(timing=True) as rig, xmodio.Poller() as poller:
        rig.sim.inputs["A"] = pulses(100)
        levels = [poller.add(str(n), rig.board.input(n), period=1) for n in range(8)]
        meter = poller.add_counter("meter", rig.board.pin("A", 0), shortest=0.03)
        await asyncio.sleep(9)
        assert (meter.value, meter.gaps) == (100, 0)
        assert {level.reading.quality for level in levels} == {"good"}


@pytest.mark.parametrize("fault", ["byte", "unplug"])
async def test_gaps_cover_the_pulses_that_a_lapse_has_hidden(fault):
    async with modem_rig(timing=True) as rig, xmodio.Poller() as poller:
        rig.switch_card.inputs = pulses(100)
        meter = poller.add_counter("meter", rig.switches.pin(0), shortest=0.03)
        await asyncio.sleep(2)
        rig.sim.faults.drop("reply") if fault == "byte" else rig.sim.disconnect()
        await asyncio.sleep(1)
        rig.sim.reconnect()
        await asyncio.sleep(7)
        hidden = 100 - meter.value
        assert 0 < hidden <= meter.gaps <= 2 * hidden + 2


@pytest.mark.parametrize(("shortest", "gaps"), [(0.04, 1), (0.09, 1), (0.1, 0), (0.2, 0)])
async def test_one_failed_poll_is_a_gap_only_if_a_pulse_fits_in(shortest, gaps):
    for phase in range(40):
        async with modem_rig() as rig, xmodio.Poller() as poller:
            # The first refusal of all takes longer, as the driver learns its form.
            poller.add("absent", xmodio.PCF8574(rig.modem, 0x22, inputs=0xFF).pin(0))
            begins = asyncio.get_running_loop().time() + 0.5001 + shortest * phase / 20
            rig.switch_card.inputs = lambda now, begins=begins: int(0 <= now - begins < shortest)
            meter = poller.add_counter("meter", rig.switches.pin(0), shortest=shortest)
            await asyncio.sleep(0.6)
            card = rig.sim.cards.pop(0x21)
            assert (await anext(meter.changes())).quality == "bad"
            rig.sim.cards[0x21] = card
            await asyncio.sleep(1)
            assert meter.gaps == gaps
            assert 1 - gaps <= meter.value <= 1


async def test_a_counter_that_the_line_cannot_serve(caplog):
    async with board_rig(timing=True) as rig, xmodio.Poller() as poller:
        pin = rig.board.pin("A", 0)
        with pytest.raises(ValueError, match=r"0\.02 s cannot be reached for 'meter'.*115%"):
            poller.add_counter("meter", pin, shortest=0.02)
        with pytest.raises(ValueError, match="on/off input"):
            poller.add_counter("meter", rig.board.pin("E", 0), shortest=1)
        with pytest.raises(ValueError, match="'rising', 'falling' or 'both', not 'up'"):
            poller.add_counter("meter", pin, shortest=1, edge="up")
        assert (dict(poller.points), poller.budget()) == ({}, [])
        poller.add_counter("meter", pin, shortest=0.03)
        for port in "EFGH":
            poller.add(port, rig.board.port(port))
        await asyncio.sleep(1)
        assert "a counter may miss pulses" in caplog.text
        with pytest.raises(ValueError, match=r"hold a count up for 5\d\.\d ms"):
            poller.add_counter("other", rig.board.pin("B", 0), shortest=0.2)


@pytest.mark.parametrize(
    ("edge", "expected"), [("rising", [True]), ("falling", [False] * 2), ("both", [0, 1, 0])]
)
async def test_edges_are_changes_between_good_readings(edge, expected):
    async with modem_rig(timing=True) as rig, xmodio.Poller() as poller:
        button = poller.add("button", rig.switches.pin(0))
        edges = button.edges(edge)
        for level in (1, 0, 1, 0):
            rig.switch_card.inputs = level
            await asyncio.sleep(0.5)
        card = rig.sim.remove(0x21)
        await asyncio.sleep(0.5)
        card.inputs = 1
        rig.sim.add(card)
        await button.wait_for(True)
        with pytest.raises(TypeError, match="on/off point"):
            poller.add("level", rig.analog.input(0)).edges()
    assert [reading.value async for reading in edges] == expected


async def test_value_raises_unless_it_is_good():
    async with modem_rig(timing=True) as rig, xmodio.Poller() as poller:
        door = poller.add("door", rig.switches.pin(0))
        with pytest.raises(xmodio.NoValueError, match="'door' has no good value; it is unknown"):
            _ = door.value
        good = await door.wait_for(True)
        assert (door.value, good) == (True, xmodio.Reading(True, "good", good.timestamp))
        rig.sim.remove(0x21)
        await poller.refresh()
        with pytest.raises(xmodio.NoValueError, match=r"it is bad: .*no chip"):
            _ = door.value
        fields = json.loads(json.dumps(door.reading.as_dict()))
    assert (fields["value"], fields["quality"], fields["time"][-6:]) == (True, "bad", "+00:00")
    assert "no chip" in fields["error"]


async def test_wait_for_refuses_an_async_function():
    async def is_open(value):
        return False

    async with modem_rig(timing=True) as rig, xmodio.Poller() as poller:
        door = poller.add("door", rig.switches.pin(0))
        for wanted in (is_open, lambda value: is_open(value)):
            with pytest.raises(TypeError, match="async"):
                await door.wait_for(wanted)


async def test_points_by_name_and_type_with_their_range():
    async with modem_rig() as rig:
        poller = xmodio.Poller()
        valve = poller.add("valve", rig.analog.output(), scale=-10, offset=100, safe=100)
    assert poller.point("valve", float) is valve
    assert (valve.minimum, valve.maximum, valve.safe) == (0, 100, 100)
    assert valve.step == pytest.approx(100 / 255)
    with pytest.raises(TypeError, match="float, not bool"):
        poller.point("valve", bool)
    with pytest.raises(ValueError, match="did you mean 'valve'"):
        poller.point("valv", float)


async def test_gaps_cover_an_outage_at_the_start():
    async with modem_rig(timing=True) as rig, xmodio.Poller() as poller:
        rig.sim.faults.silent = True
        meter = poller.add_counter("meter", rig.switches.pin(0), shortest=0.03)
        await asyncio.sleep(10)
        rig.sim.faults.silent = False
        await asyncio.sleep(5)
        assert meter.gaps >= 10 / 0.06
