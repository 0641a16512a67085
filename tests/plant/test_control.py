"""Time limits, pulses, counters and interlocks in plant files."""

import asyncio

import pytest

import xmodio

PLANT = """
version = 1
devices.board = { type = "mcb537", port = "sim://mcb537" }
devices.modem = { type = "i2c-modem", port = "sim://i2c-modem" }
chips.relays = { type = "pcf8574", device = "modem", address = 0x20, active_low = true }
chips.inputs = { type = "pcf8574", device = "modem", address = 0x21, inputs = true }
interlocks.shutter = { points = ["up", "down"], dead_time = "500ms" }

[points]
meter = { chip = "inputs", channel = "P0", count = "falling", shortest = "30ms", scale = 0.001 }
up = { device = "board", channel = "E0", max_on = "1min", safe = false }
down = { chip = "relays", channel = "P0", max_on = "1min", safe = false }
bell = { chip = "relays", channel = "P1", pulse = "300ms" }
all = { device = "board", channel = "E" }
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "plant.toml").write_text(PLANT, encoding="utf-8")
    return tmp_path / "plant.toml"


@pytest.mark.virtual_time
@pytest.mark.parametrize("safe_values", [True, False])
async def test_the_keys_take_effect(file, safe_values):
    async with xmodio.load(file, safe_values=safe_values) as plant:
        meter, up, down = (plant.points[name] for name in ("meter", "up", "down"))
        assert (next(iter(plant.points)), dict(plant.pulses)) == ("meter", {"bell": 0.3})
        await up.write(True)
        await down.write(True)
        assert (up.value, down.value, meter.kind, meter.period) == (False, True, float, 0.015)
        plant.remove(meter)
        await asyncio.sleep(61)
        assert down.value is False


@pytest.mark.virtual_time
@pytest.mark.parametrize("safe_values", [True, False])
async def test_without_safe_values_outputs_that_are_found_on_stay_on(file, safe_values):
    plant = xmodio.load(file, safe_values=safe_values, points=["up", "down"])
    board, modem = plant.device("board", xmodio.MCB537), plant.device("modem", xmodio.I2CModem)
    async with board, modem:
        await board.set_bits("E", 1)
        await modem.write(0x20, b"\xfe")
    async with plant:
        await asyncio.sleep(100)
        assert {point.value for point in plant.points.values()} == {not safe_values}
    async with board, modem:  # checking the file has left no interlock of its own behind
        await board.pin("E", 0).write(True)
        assert await modem.read(0x20, 1) == bytes([0xFE + safe_values])


@pytest.mark.parametrize(
    ("chosen", "loaded"),
    [(["bell"], ["bell"]), (["down"], ["down", "up"]), (["all"], ["all", "up", "down"])],
)
def test_some_points_come_with_those_that_limit_them(file, chosen, loaded):
    plant = xmodio.load(file, points=chosen)
    assert list(plant.points) == loaded
    assert [plant.points[name].safe for name in loaded[1:]] == [None] * len(loaded[1:])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"up", "down"', '"up", "dwon"', "interlocks.shutter.points: .*did you mean 'down'"),
        ('"up", "down"', '"up", "meter"', "interlocks.shutter.points: only on/off outputs"),
        ('["up", "down"]', '"up"', "interlocks.shutter.points: .*at least two"),
        ('"500ms"', '"soon"', "interlocks.shutter.dead_time"),
        ("interlocks.shutter = {", "interlocks = {", r"interlocks.points: must be a table"),
        (', shortest = "30ms"', "", "points.meter.count: a counter needs its shortest"),
        ('"30ms"', '"2ms"', "points.meter.shortest: .*cannot be reached"),
        ('"falling"', '"down"', "points.meter.count: edge must be"),
        ("scale = 0.001", "scale = 0", "points.meter.scale"),
        ("scale = 0.001", 'period = "1s"', "points.meter.period: a counter has no"),
        ("scale = 0.001", 'pulse = "1s"', "points.meter.pulse: .* is an input"),
        ('pulse = "300ms"', 'shortest = "1s"', "points.bell.count: only an on/off input"),
        ('pulse = "300ms"', 'pulse = "2s", max_on = 1', "points.bell.pulse: .*no longer"),
        ('channel = "E" ', 'channel = "E", pulse = 1 ', "points.all.pulse: is for on/off"),
        ('channel = "E" ', 'channel = "E", max_on = 1 ', "points.all.max_on: .*on/off outputs"),
    ],
)
def test_mistakes_name_their_key(file, old, new, message):
    file.write_text(PLANT.replace(old, new), encoding="utf-8")
    with pytest.raises(xmodio.FileFormatError, match=message):
        xmodio.load(file)
