import asyncio
import datetime
import json

from tests.plant.files import EXAMPLE, example_on_ptys
from tests.support import cli


async def read(rig, *arguments):
    return await asyncio.to_thread(cli, "read", rig.path, *arguments)


def rows(result):
    return [" ".join(line.split()) for line in result.out.splitlines()[1:]]


async def test_all_points_and_no_output_changes(tmp_path):
    async with example_on_ptys(tmp_path) as rig:
        rig.relays.latch, rig.board.latches["E"] = 0xFE, 1
        rig.analog.control, rig.analog.dac = 0x40, 100
        rig.switches.inputs, rig.analog.inputs[0], rig.board.analog[0] = 0xFE, 4, 2.5
        result = await read(rig)
    assert (result.code, result.err) == (0, "")
    assert rows(result) == [
        "door on good",
        "float_switch off good",
        "level 40 % good",
        "temperature -10 °C good",
        "pump on good",
        "heater off good",
        "valve - V unknown",
        "counter 255 good",
        "pressure 5 bar good",
        "lamp on good",
    ]
    assert not any(part.history for part in (rig.relays, rig.switches, rig.analog, rig.board))


async def test_named_points_touch_their_own_devices_only(tmp_path):
    async with example_on_ptys(tmp_path) as rig:
        rig.modem.disconnect()
        result = await read(rig, "pressure", "lamp", "--json")
    points = json.loads(result.out)["points"]
    assert (result.code, list(points)) == (0, ["pressure", "lamp"])
    time = datetime.datetime.fromisoformat(points["lamp"].pop("time"))
    assert time.utcoffset() == datetime.timedelta(0)
    assert points["lamp"] == {"value": False, "unit": "", "quality": "good", "error": None}


async def test_a_missing_card_or_port_costs_its_own_points_only(tmp_path):
    async with example_on_ptys(tmp_path) as rig:
        rig.modem.remove(0x21)
        no_card = await read(rig, "door", "float_switch", "pump")
        rig.board.disconnect()
        no_port = await read(rig, "lamp", "pump")
    assert (no_card.code, rows(no_card)) == (
        1,
        ["door - bad", "float_switch - bad", "pump off good"],
    )
    assert no_card.err.startswith("error: door, float_switch: ")
    assert no_card.err.count("no chip answers at 0x21") == 1
    assert (no_port.code, rows(no_port)) == (3, ["lamp - bad", "pump off good"])


def test_an_unknown_point():
    result = cli("read", EXAMPLE, "levle")
    assert (result.code, "did you mean 'level'?" in result.err) == (2, True)
