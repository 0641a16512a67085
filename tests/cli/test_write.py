import asyncio
import json

import pytest

from tests.plant.files import example_on_ptys
from tests.rigs import latches
from tests.support import cli


async def write(rig, *arguments):
    return await asyncio.to_thread(cli, "write", rig.path, *arguments)


@pytest.mark.parametrize("initial", ["", "initial = 0"])
async def test_a_write_stays_and_leaves_the_other_pins_alone(tmp_path, initial):
    async with example_on_ptys(tmp_path, ("0x20", f"0x20\n{initial}")) as rig:
        rig.relays.latch = 0x7F
        for name, value in [("pump", "on"), ("heater", "1"), ("pump", "OFF")]:
            assert (await write(rig, name, value)).code == 0
    assert latches(rig.relays) == [0x7E, 0x7C, 0x7D]
    assert not rig.analog.history
    assert not rig.board.transcript


async def test_a_pin_of_the_board(tmp_path):
    async with example_on_ptys(tmp_path) as rig:
        rig.board.latches["E"] = 0xA0
        rig.modem.disconnect()
        result = await write(rig, "lamp", "on")
    assert result.out.split()[-3:] == ["lamp", "on", "good"]
    assert [change[1:] for change in rig.board.history] == [("E", 0xA1)]


async def test_a_negative_value_is_reported_as_the_device_rounded_it(tmp_path):
    async with example_on_ptys(tmp_path, ("safe = 0.0", "offset = -5")) as rig:
        result = await write(rig, "valve", "-2.5", "--json")
    assert rig.analog.dac == 64
    assert json.loads(result.out)["points"]["valve"]["value"] == pytest.approx(64 / 25.5 - 5)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["door", "on"], "is an input"),
        (["pmup", "on"], "did you mean 'pump'?"),
        (["pump", "2"], "on, off"),
        (["pump"], "Missing argument"),
        (["pump", "on", "--dry-run"], "'--dry-run' is too much"),
        (["valve", "2,5"], "decimal comma"),
        (["valve", "2", "V"], "no unit"),
        (["valve", "nan"], "finite"),
        (["valve", "11"], "0 to 10"),
    ],
)
async def test_a_wrong_argument_sends_nothing(tmp_path, arguments, cause):
    async with example_on_ptys(tmp_path) as rig:
        result = await write(rig, *arguments)
    assert (result.code, cause in result.err, list(rig.modem.transcript)) == (2, True, [])


async def test_failures(tmp_path):
    async with example_on_ptys(tmp_path) as rig:
        rig.modem.remove(0x20)
        rig.board.disconnect()
        results = [await write(rig, name, "on") for name in ("pump", "lamp")]
    assert [(result.code, result.out) for result in results] == [(1, ""), (3, "")]
