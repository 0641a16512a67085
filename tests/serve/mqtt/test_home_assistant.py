"""The bridge against the real Home Assistant, with a real mosquitto between them."""

import json
import logging

import pytest

from tests.cabinet import running, until
from tests.serve.mqtt.bridging import STATUS, bridge_for, configure
from xmodio.plant import load
from xmodio.serve.mqtt import publisher
from xmodio.serve.mqtt.bridge import Bridge

pytest.importorskip("homeassistant", reason="`make test-home-assistant` runs these")

from tests.serve.mqtt.home_assistant import home_assistant

DOOR, LEVEL, HEATER = "binary_sensor.a_door", "sensor.a_level", "binary_sensor.a_heater"
PUMP, VALVE = "switch.a_pump", "number.a_valve"
ALL = {DOOR, LEVEL, HEATER, PUMP, VALVE}
pytestmark = pytest.mark.timeout(600)


@pytest.fixture
async def home(broker, watcher, tmp_path, caplog):
    """Its warnings and errors fail the test."""
    async with home_assistant(tmp_path / "home", broker.port) as home:
        await watcher.sees("homeassistant/status", "online")
        yield home
        await home.hass.async_block_till_done()
    records = [r for r in caplog.get_records("call") if r.name.startswith("homeassistant")]
    # That one is about how Home Assistant's own parts call each other.
    records = [r for r in records if r.name != "homeassistant.helpers.frame"]
    assert [r.getMessage() for r in records if r.levelno >= logging.WARNING] == []


async def test_it_shows_and_switches_a_plant(cabinet, broker, home):
    async with running(bridge_for(cabinet, broker.port).run()):
        await home.sees(LEVEL, "40.0")
        await home.sees(DOOR, "on")
        await home.sees(PUMP, "off")
        await until(lambda: home.entities() == ALL)
        await home.call(PUMP, "turn_on")
        await home.sees(PUMP, "on")
        assert cabinet.pump_is_on
        cabinet.simulator.remove(0x21)
        await home.sees(DOOR, "unavailable")
    await home.sees(PUMP, "unavailable")


async def test_a_voltage_keeps_its_decimals(cabinet, broker, home):
    cabinet.extend('volts = { chip = "analog", channel = "AIN1" }')
    cabinet.analog.inputs[1] = 0.706
    async with running(bridge_for(cabinet, broker.port).run()):
        await home.sees("sensor.a_volts", "0.705882352941")
        assert home.precision("sensor.a_volts") == 2


async def test_an_analog_output_has_its_range_and_takes_both_ends(cabinet, broker, home):
    async with running(bridge_for(cabinet, broker.port).run()):
        await home.sees(VALVE, "unknown")
        assert [home.attributes(VALVE)[key] for key in ("min", "max", "step")] == [0, 10, 0.01]
        for volts in (10, 4, 0):
            await home.call(VALVE, "set_value", value=volts)
            await home.sees(VALVE, f"{volts}.0")
            assert cabinet.analog.output == volts


async def test_a_finely_scaled_output_is_accepted(cabinet, broker, home):
    text = cabinet.plant_file.read_text().replace("safe = 0.0", 'scale = -0.003, unit = "bar"')
    cabinet.plant_file.write_text(text)
    async with running(bridge_for(cabinet, broker.port).run()):
        await home.sees(VALVE, "unknown")
        assert [home.attributes(VALVE)[key] for key in ("min", "max", "step")] == [-0.03, 0, 0.001]
        await home.call(VALVE, "set_value", value=-0.03)
        await home.sees(VALVE, "-0.03")


async def test_a_button_pulses(cabinet, broker, home):
    cabinet.extend('bell = { chip = "relays", channel = "P4", pulse = "50ms", mqtt_write = true }')
    async with running(bridge_for(cabinet, broker.port).run()):
        await home.sees("button.a_bell", "unknown")
        await home.sees("binary_sensor.a_bell", "off")
        await home.call("button.a_bell", "press")
        await until(lambda: [latch for _, latch in cabinet.relays.history] == [0xEF, 0xFF])


async def test_a_counter_is_a_total_with_its_gaps(cabinet, broker, home):
    keys = 'count = "rising", shortest = "30ms", scale = 0.001, unit = "kWh"'
    cabinet.extend(f'meter = {{ chip = "switches", channel = "P1", {keys} }}')
    plant, entity = load(configure(cabinet, broker.port)), "sensor.a_meter"
    async with running(Bridge(plant).run()):
        await home.sees(entity, "0.0")
        for pins in (0x00, 0xFF):
            cabinet.switches.inputs = pins
            samples = plant.points["meter"].updates()
            for _ in range(3):  # the first may have been taken before
                await anext(samples)
        assert plant.points["meter"].reading.value == 0.001
        await home.sees(entity, "0.001")
        card = cabinet.simulator.remove(0x21)
        await home.sees(entity, "unavailable")
        cabinet.simulator.add(card)
        await until(lambda: home.attributes(entity).get("gaps"))
        shown = home.attributes(entity)
        assert (shown["state_class"], shown["device_class"]) == ("total_increasing", "energy")
        assert home.precision(entity) == 3


async def test_a_late_start_needs_no_retained_message(cabinet, broker, watcher, tmp_path):
    async with running(bridge_for(cabinet, broker.port).run()):
        await watcher.sees(STATUS, "online")
        await watcher.sees_state("a/level", value=40)
        for topic in list(watcher.latest):
            await watcher.send(topic, "", retain=True)
        async with home_assistant(tmp_path / "home", broker.port) as home:
            await until(lambda: home.entities() == ALL)
            await home.sees(LEVEL, "40.0")


@pytest.mark.parametrize("announced_by", ["this version", "0.1.0"])
async def test_a_removed_point_goes_without_an_error(
    cabinet, broker, watcher, home, announced_by, monkeypatch
):
    async with running(bridge_for(cabinet, broker.port).run()):
        await home.sees(LEVEL, "40.0")
    await home.sees(LEVEL, "unavailable")
    if announced_by == "0.1.0":
        monkeypatch.setattr(publisher, "_TIME_TO_FORGET", 10)
        (topic,) = (topic for topic in watcher.latest if "/level_" in topic)
        old = watcher.latest[topic] | {"value_template": "{{ value_json.value }}", "name": "old"}
        await watcher.send(topic, json.dumps(old), retain=True)
        await until(lambda: home.attributes(LEVEL)["friendly_name"] == "a old")
    else:
        await watcher.send("xmodio/a/door/state", "", retain=True)
    cabinet.plant_file.write_text(cabinet.plant_file.read_text().replace("level =", "# level ="))
    async with running(Bridge(load(cabinet.plant_file)).run()):
        await home.sees(DOOR, "on")
        await until(lambda: home.entities() == ALL - {LEVEL})


async def test_turning_discovery_off_removes_the_entities(cabinet, broker, home):
    async with running(bridge_for(cabinet, broker.port).run()):
        await until(lambda: home.entities() == ALL)
    cabinet.extend("discovery = false")
    async with running(Bridge(load(cabinet.plant_file)).run()):
        await until(lambda: not home.entities())
