"""Programs written for 0.1.0 keep working, and what it wrote keeps opening.

The files in released/0.1.0/ come from that release, and are never changed to suit a test.
Its API list, traces, agent and gateway are tested beside the parts that they concern.
"""

import csv
import json
import re
import shutil

import pytest

from tests.released import samples
from tests.released.samples import RELEASED
from tests.spreadsheets import cells
from tests.support import cli, python
from xmodio.ccbasic import compile_file, load_program

PRINTED = {
    "examples/analog_follower.py": r"output \d\.\d\d V",
    "examples/blocking_script.py": "The pump is left off: port E is 0x00",
    "examples/c_control/poll_station.py": r"\d °C, heater (True|False)",
    "examples/i2c_scan.py": "card at 0x48, which Horter calls 144",
    "examples/lcd.py": "Sent .* to the display",
    "examples/mcb537_burst.py": r"200 samples, from 0\.5\d V to 4\.[45]\d V",
    "examples/mcb537_ports.py": "port E holds 0x27",
    "examples/multilab2/record.py": r"\d+ samples, from \d+ to \d+",
    "examples/running_light.py": "01000000\n10000000",
    "examples/square_wave.py": "20 edges",
    "readme/blocking.py": r"\A39 0\.0\n\Z",
    "readme/polling.py": r"\ATrue good\n\Z",
}
RECORDINGS = ["recording.csv", "recording.jsonl"]


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASED, tmp_path / "released"))


def kept(name):
    return json.loads((RELEASED / name).read_text("utf-8"))


def leaves(data, path=""):
    """Each (path, value) in JSON data. A list's items share one path."""
    if isinstance(data, dict):
        for key, value in data.items():
            yield from leaves(value, f"{path}/{key}")
    elif isinstance(data, list):
        for item in data:
            yield from leaves(item, f"{path}[]")
    else:
        yield path, data


def shape(data):
    return {(path, type(value).__name__) for path, value in leaves(data)}


def rows_of(name):
    with open(name, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file) if name.endswith(".csv") else map(json.loads, file))


@pytest.mark.parametrize(
    "program", sorted(path.relative_to(RELEASED).as_posix() for path in RELEASED.rglob("*.py"))
)
def test_its_programs_run_unchanged(program):
    done = python(program)
    assert done.code == 0, done.err
    assert re.search(PRINTED[program], done.out)


@pytest.mark.parametrize(
    ("source", "compiled"),
    [("examples/c_control/thermostat.bas", "thermostat.dat"), ("names.bas", "names.dat")],
)
def test_ccbasic_programs_keep_their_bytes(source, compiled):
    assert compile_file(source).code == load_program(compiled).code


@pytest.mark.parametrize("plant_file", kept("points.json"))
def test_its_plant_files_give_the_same_points(plant_file):
    assert samples.points_of(plant_file) == kept("points.json")[plant_file]


@pytest.mark.parametrize("line", kept("commands.json"))
def test_json_output_keeps_every_key_and_its_type(line):
    before, now = kept("commands.json")[line], samples.printed_json(line)
    assert (now["code"], now["json"]["version"]) == (before["code"], 1)
    if "advice" in before["json"]:  # whether there is any depends on the machine's load
        now["json"]["advice"].append("some")
    assert shape(before) - shape(now) == set()


@pytest.mark.parametrize("name", RECORDINGS)
def test_its_recordings_are_continued(name, tmp_path):
    before = rows_of(name)
    done = cli("record", "examples/plant.toml", name, "--seconds", "0.5")
    assert done.code == 0, done.err
    assert (tmp_path / "released" / name).read_bytes().startswith((RELEASED / name).read_bytes())
    added = rows_of(name)[len(before) :]
    assert {row["point"] for row in added} >= {"pump", "heater", "valve", "lamp"}
    assert {tuple(row) for row in added} == {tuple(before[0])}
    assert {row["version"] for row in added} == {before[0]["version"]}


@pytest.mark.parametrize("name", RECORDINGS)
def test_its_recordings_are_exported_whole(name):
    done = cli("export", name, "out.xlsx")
    assert done.code == 0, done.err
    headings, *sheet = cells("out.xlsx")
    # A point's second row at one time, as after its safe value, gets a second row in the sheet.
    moments, time = [], None
    for row in sorted(rows_of(name), key=lambda row: row["time"]):
        point = row["point"].removeprefix("'")
        column = f"{point} ({row['unit']})" if row["unit"] else point
        if row["time"] != time or column in moments[-1]:
            moments.append({})
        time = row["time"]
        moments[-1][column] = float(row["value"]) if row["quality"] == "good" else None
    held = dict.fromkeys(column for changes in moments for column in changes)
    for changes, row in zip(moments, sheet, strict=True):
        held |= changes
        assert dict(zip(headings[1:], row[1:], strict=True)) == held


async def test_its_mqtt_messages_are_still_published(tmp_path):
    def promised(messages):
        # Since corrected: a number's real range and step, and templates that survive no state.
        may_differ = r"/(time|min|max|step|\w+_template)$"
        return {
            (path, re.search(may_differ, path) is not None or value)
            for path, value in leaves(messages)
        }

    before, now = kept("mqtt.json"), await samples.published(tmp_path)
    assert promised(before) - promised(now) == set()
