"""The numbers in discovery messages."""

import json

import pytest

from xmodio.plant import load
from xmodio.serve.mqtt.discovery import describe_plant
from xmodio.serve.mqtt.topics import Topics


def config(folder, point):
    (path := folder / "plant.toml").write_text(f"""
        version = 1
        devices.modem = {{ type = "i2c-modem", port = "sim://i2c-modem" }}
        chips.analog = {{ type = "pcf8591", device = "modem", address = 0x48 }}
        chips.pins = {{ type = "pcf8574", device = "modem", address = 0x20 }}
        points.p = {{ {point} }}
        [mqtt]
    """)
    plant = load(path)
    (text,) = describe_plant(plant, Topics(plant.settings.mqtt, path, plant.points)).values()
    return json.loads(text)


@pytest.mark.parametrize(
    ("keys", "decimals"),
    [
        ('chip = "analog", channel = "AIN0"', 2),
        ('chip = "analog", channel = "AIN0", scale = 10', 1),
        ('chip = "analog", channel = "AIN0", scale = 1e5', 0),
        ('chip = "pins", channel = "outputs"', 0),
        ('chip = "pins", channel = "outputs", scale = 0.125', 3),
        ('chip = "pins", channel = "outputs", scale = 500', 0),
        ('chip = "pins", channel = "outputs", offset = 0.5', 1),
    ],
)
def test_a_sensor_shows_each_step(tmp_path, keys, decimals):
    assert config(tmp_path, keys)["suggested_display_precision"] == decimals


@pytest.mark.parametrize(
    ("keys", "span"),
    [
        ('chip = "analog", channel = "AOUT"', [0, 10, 0.01]),
        ('chip = "analog", channel = "AOUT", scale = -0.003', [-0.03, 0, 0.001]),
        ('chip = "pins", channel = "outputs"', [0, 255, 1]),
        ('chip = "pins", channel = "outputs", scale = 0.5', [0, 127.5, 0.5]),
    ],
)
def test_a_number_has_its_range_and_a_round_step(tmp_path, keys, span):
    number = config(tmp_path, f"{keys}, mqtt_write = true")
    assert [number["min"], number["max"], number["step"]] == span
