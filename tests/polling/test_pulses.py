"""Pulses, time limits, and safe values on request."""

import asyncio
import contextlib
import itertools

import pytest

import xmodio
from tests.polling.test_wire_use import three_cards
from tests.rigs import board_rig, latches, modem_rig
from xmodio.driver import Chip
from xmodio.sim import I2CModemSimulator
from xmodio.sim.c_control import CControlSimulator

pytestmark = pytest.mark.virtual_time


@pytest.fixture
async def rig():
    async with modem_rig(timing=True) as rig, xmodio.Poller() as rig.poller:
        yield rig


def times_on(card):
    """How long the card's pin 0, which is active low, was on each time."""
    changes = [next(run)[0] for _, run in itertools.groupby(card.history, lambda e: e[1] & 1)]
    return [off - on for on, off in zip(changes[::2], changes[1::2], strict=True)]


def later(seconds, function):
    asyncio.get_running_loop().call_later(seconds, function)


async def test_a_pulse_returns_once_it_is_off_again(rig):
    bell = rig.poller.add("bell", rig.relays.pin(0))
    await bell.pulse(0.3)
    assert (times_on(rig.relay_card), bell.value) == ([pytest.approx(0.303, abs=0.003)], False)


async def test_polling_flat_out_keeps_out_of_a_pulses_way():
    async with modem_rig(timing=True) as rig, three_cards(rig) as poller:
        bell = poller.add("bell", rig.relays.pin(0))
        for step in range(50):
            await bell.pulse(0.1 + step / 4000)
    errors = [time - 0.1 - step / 4000 for step, time in enumerate(times_on(rig.relay_card))]
    assert 0 < min(errors) <= max(errors) < 0.0051  # a read of the card, and the write


@contextlib.asynccontextmanager
async def behind_a_slow_adapter(latency):
    sim = I2CModemSimulator(timing=True)
    port = sim.transport()
    send = port.write
    port.write = lambda data: later(latency, lambda: send(data))
    async with xmodio.I2CModem.open(port) as modem, xmodio.Poller() as poller:
        bell = poller.add("bell", xmodio.PCF8574(modem, 0x20, active_low=True).pin(0), period=60)
        level = poller.add("level", xmodio.PCF8591(modem, 0x48).input(0), period=0)
        await poller.refresh()
        yield sim, bell, level


async def test_polling_keeps_out_of_a_pulses_way_behind_a_slow_adapter_too():
    async with behind_a_slow_adapter(0.008) as (sim, bell, _):
        for number in range(25):
            await bell.pulse(0.1 + number / 1000)
    errors = [time - 0.1 - n / 1000 for n, time in enumerate(times_on(sim.cards[0x20]))]
    assert errors == [pytest.approx(0.008 + 0.0027, abs=0.0005)] * 25  # one write


async def test_one_slow_reply_does_not_keep_short_pulses_from_being_polled():
    async with behind_a_slow_adapter(0) as (sim, bell, level):
        sim.faults.delay("reply", 0.045)
        await asyncio.sleep(0.1)
        updates = level.updates()
        await bell.pulse(0.04)
    assert len([reading async for reading in updates if reading.quality == "good"]) >= 4


@pytest.mark.parametrize("after", [0.003, 0.004, 0.1])
async def test_the_off_outlives_a_cancelled_caller(rig, after):
    bell = rig.poller.add("bell", rig.relays.pin(0))
    await rig.poller.refresh()
    await asyncio.sleep(0.2)
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(bell.pulse(0.3), after)
    await asyncio.sleep(1)
    assert times_on(rig.relay_card) == [pytest.approx(0.3, abs=0.01)]


async def test_time_counts_from_the_confirmed_on():
    async with board_rig(timing=True) as rig, xmodio.Poller() as poller:
        bell = poller.add("bell", rig.board.pin("E", 0))
        await asyncio.gather(rig.board.read_burst(0, 300), bell.pulse(0.3))
    (on, *_), (off, *_) = rig.sim.history
    assert off - on == pytest.approx(0.315, abs=0.005)


async def test_the_off_is_tried_through_an_outage_and_logged_as_late(rig, caplog):
    bell = rig.poller.add("bell", rig.relays.pin(0))
    later(0.1, rig.sim.disconnect)
    later(30, rig.sim.reconnect)
    await bell.pulse(0.3)
    assert times_on(rig.relay_card) == [pytest.approx(30.2, abs=0.25)]
    assert caplog.text.count("'bell' is due to be off") == 1
    assert "'bell' was switched off 29." in caplog.text


async def test_a_later_pulse_or_write_replaces_the_off(rig):
    light = rig.poller.add("light", rig.relays.pin(0))
    first = asyncio.create_task(light.pulse(1))
    await asyncio.sleep(0.5)
    await asyncio.gather(light.pulse(1), first)
    replaced = asyncio.create_task(light.pulse(1))
    await asyncio.sleep(0.5)
    await rig.relays.write_pin(0, True)
    await replaced
    await asyncio.sleep(9.5)
    await light.write(False)
    assert times_on(rig.relay_card) == pytest.approx([1.5, 10], abs=0.02)


@pytest.mark.parametrize("value", [False, True])
async def test_a_later_write_that_fails_does_not_replace_the_off(rig, value):
    motor = rig.poller.add("motor", rig.relays.pin(0))
    pulse = asyncio.create_task(motor.pulse(1))
    await asyncio.sleep(0.5)
    card = rig.sim.cards.pop(0x20)
    with pytest.raises(xmodio.NoAcknowledgeError):
        await motor.write(value)
    rig.sim.add(card)
    await pulse
    assert times_on(card) == [pytest.approx(1, abs=0.01)]


async def test_an_unconfirmed_on_is_taken_back():
    async with board_rig(timing=True) as rig, xmodio.Poller() as poller:
        motor = poller.add("motor", rig.board.pin("E", 0))
        await poller.refresh()
        rig.sim.faults.drop("reply", count=10_000)
        with pytest.raises(TimeoutError, match="may have happened"):
            await motor.pulse(60)
        rig.sim.faults.clear()
        await asyncio.sleep(2)
        assert [value for _, _, value in rig.sim.history] == [1, 0]


async def test_restore_neither_prolongs_a_pulse_nor_makes_a_failed_one_last(rig):
    light = rig.poller.add("light", rig.relays.pin(0), restore=True)
    later(0.5, rig.relay_card.power_cycle)
    await light.pulse(3)
    assert times_on(rig.relay_card) == pytest.approx([0.5, 2], abs=0.02)
    await light.write(True)
    card = rig.sim.cards.pop(0x20)
    card.power_cycle()
    await asyncio.sleep(0.2)
    with pytest.raises(xmodio.NoAcknowledgeError):
        await light.pulse(1)
    rig.sim.add(card)
    await asyncio.sleep(10)
    assert card.latch == 0xFF


@pytest.mark.parametrize("after", [0.001, 0.5])
@pytest.mark.parametrize("removed", [False, True])
async def test_the_end_cuts_a_pulse_short(after, removed):
    async with modem_rig(timing=True) as rig:
        async with xmodio.Poller() as poller:
            bell = poller.add("bell", rig.relays.pin(0))
            await poller.refresh()
            pulse = asyncio.create_task(bell.pulse(60))
            await asyncio.sleep(after)
            if removed:
                poller.remove(bell)
        with pytest.raises(xmodio.NotRunningError, match="cut short"):
            await pulse
    assert latches(rig.relay_card) == [0xFE, 0xFF]


async def test_a_removed_points_pulse_still_ends(rig):
    pulse = asyncio.create_task(rig.poller.add("bell", rig.relays.pin(0)).pulse(1))
    await asyncio.sleep(0.5)
    rig.poller.remove("bell")
    await pulse
    assert times_on(rig.relay_card) == [pytest.approx(1, abs=0.01)]


@pytest.mark.parametrize(
    "switch_on",
    [
        lambda rig: rig.poller.points["heater"].write(True),
        lambda rig: rig.relays.pin(0).write(True),
        lambda rig: rig.relays.write(1),
        lambda rig: rig.modem.write(0x20, b"\xfe"),
    ],
)
async def test_max_on_counts_from_the_latest_on_by_any_route(rig, switch_on):
    rig.poller.add("heater", rig.relays.pin(0), max_on=60)
    for _ in range(2):
        await switch_on(rig)
        await asyncio.sleep(40)
    await asyncio.sleep(100)
    assert times_on(rig.relay_card) == [pytest.approx(100, abs=0.02)]


async def test_max_on_also_limits_an_output_that_is_found_on(rig):
    rig.relay_card.write(b"\xfe")
    rig.poller.add("heater", rig.relays.pin(0), max_on=60)
    await asyncio.sleep(100)
    assert times_on(rig.relay_card) == [pytest.approx(60, abs=0.02)]


@pytest.mark.parametrize("ours", [False, True])
async def test_the_end_switches_a_limited_output_off_if_we_switched_it_on(ours):
    async with modem_rig(timing=True) as rig, xmodio.Poller() as poller:
        rig.relay_card.latch = 0xFE
        heater = poller.add("heater", rig.relays.pin(0), max_on=60)
        await (heater.write(True) if ours else poller.refresh())
    assert rig.relay_card.latch == 0xFE + ours


async def test_what_cannot_be_timed(rig):
    add = rig.poller.add
    for channel in (rig.switches.pin(0), rig.analog.output()):
        with pytest.raises(ValueError, match="on/off outputs"):
            add("x", channel, max_on=1)
        with pytest.raises(TypeError, match=r"input|on/off"):
            await add(channel.name, channel).pulse(1)
    with pytest.raises(ValueError, match="leaves on"):
        add("x", rig.relays.pin(0), max_on=1, safe=True)
    heater = add("heater", rig.relays.pin(0), max_on=1)
    for seconds, text in [(2, "longer than the max_on"), (0, "above 0"), (float("inf"), "finite")]:
        with pytest.raises(ValueError, match=text):
            await heater.pulse(seconds)
    assert latches(rig.relay_card) == []


async def test_make_safe_goes_on_trying_and_gives_way_to_a_later_write(rig):
    port = rig.poller.add("port", rig.relays.port(), safe=0)
    valve = rig.poller.add("valve", rig.analog.output(), safe=0)
    await asyncio.gather(port.write(0x0F), valve.write(5))
    card = rig.sim.cards.pop(0x20)
    with pytest.raises(xmodio.SafeValueError, match="of 'port' was not written"):
        await rig.poller.make_safe()
    assert valve.value == 0
    rig.sim.add(card)
    await rig.relays.write_pin(7, True)
    await asyncio.sleep(1)
    assert port.value == card.latch ^ 0xFF == 0x80


async def test_make_safe_follows_the_writes_that_were_waiting(rig):
    pump = rig.poller.add("pump", rig.relays.pin(0), safe=False)
    with contextlib.suppress(xmodio.XmodioError):
        await asyncio.gather(pump.write(True), rig.poller.make_safe())
    assert latches(rig.relay_card) == [0xFE, 0xFF]


async def test_a_removed_points_limit_does_not_apply_to_later_writes():
    async with board_rig(timing=True) as rig, xmodio.Poller() as poller:
        limited = poller.add("fan", rig.board.pin("E", 0), max_on=3)
        await limited.write(True)
        poller.remove(limited)
        await poller.add("fan", rig.board.pin("E", 0), max_on=3600).write(True)
        await asyncio.sleep(10)
        assert rig.sim.latches["E"] == 1


async def test_max_on_does_not_drive_a_released_terminal():
    sim = CControlSimulator(timing=True, agent=True)
    async with xmodio.CControlStation.open(sim.transport()) as station, xmodio.Poller() as poller:
        await poller.add("p1", station.pin("P1", output=True), max_on=3).write(True)
        await station.release_pin("P1")
        await asyncio.sleep(8)
        assert [change.level for change in sim.machine.history] == [True, None]


class Relay(Chip):
    addresses = (range(0x20, 0x28),)

    def coil(self):
        def write(on):
            return self._transfer(b"\xfe" if on else b"\xff")

        return self._output("coil", bool, write, self._transfer(read=1), lambda b: not b[0] & 1)


async def test_max_on_outlasts_a_raw_write_whose_effect_is_unknown():
    async with modem_rig(timing=True) as rig, xmodio.Poller() as poller:
        rig.sim.add(card := type(rig.relay_card)(0x22))
        await poller.add("heater", Relay(rig.modem, 0x22).coil(), max_on=3).write(True)
        await rig.modem.write(0x22, b"\x7e")  # another pin of the chip; the heater stays on
        await asyncio.sleep(20)
        assert card.latch & 1, "the heater is still on"


@pytest.mark.parametrize("port_first", [False, True])
async def test_a_ports_safe_value_does_not_leave_a_pin_with_a_time_limit_on(port_first, caplog):
    async with modem_rig(timing=True) as rig:
        poller = xmodio.Poller()
        adds = [
            lambda: poller.add("heater", rig.relays.pin(0), max_on=60),
            lambda: poller.add("all", rig.relays.port(), safe=0b11),
        ]
        for add in reversed(adds) if port_first else adds:
            add()
        async with poller:
            await poller.points["heater"].write(True)
    assert rig.relay_card.latch ^ 0xFF == 0b10
    assert "the safe value of 'all' is written without 'heater', which has `max_on`" in caplog.text


async def test_an_off_that_fails_at_the_end_is_not_called_a_safe_value():
    async with modem_rig(timing=True) as rig:
        poller = await xmodio.Poller().__aenter__()
        poller.add("lamp", rig.relays.pin(1), safe=False)
        await poller.add("heater", rig.relays.pin(0), max_on=60).write(True)
        rig.sim.disconnect()
        with pytest.raises(xmodio.SafeValueError) as raised:
            await poller.__aexit__(None, None, None)
    assert set(raised.value.failures) == {"heater", "lamp"}
    assert str(raised.value).startswith("'heater' was not switched off: ")
    assert "; the safe value of 'lamp' was not written: " in str(raised.value)
