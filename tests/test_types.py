"""The types that a user's program gets."""

import re

import pytest

from tests.support import ROOT, python

pytest.importorskip("mypy")

PROGRAM = """
import json

import xmodio
import xmodio.sync


async def main(modem: xmodio.I2CModem, board: xmodio.MCB537, poller: xmodio.Poller) -> None:
    card, analog = xmodio.PCF8574(modem, 0x20), xmodio.PCF8591(modem, 0x48)
    pump = poller.add("pump", card.pin(0), safe=False, max_on=60)
    reveal_type(pump)  # Point[bool]
    reveal_type(pump.value)  # bool
    reveal_type(pump.kind)  # type[bool]
    reveal_type(pump.reading.value)  # bool | None
    reveal_type((await pump.wait_for(True)).value)  # bool
    reveal_type(pump.reading.as_dict()["value"])  # bool | None
    json.dumps(pump.reading.as_dict())
    async for edge in pump.edges("falling"):
        reveal_type(edge.value)  # bool
    reveal_type(poller.add("port", board.port("A")))  # Point[int]
    reveal_type(poller.add("scaled", board.port("E"), scale=0.5, safe=1.5))  # Point[float]
    level = poller.add("level", analog.input(0), offset=1)
    reveal_type((await level.wait_for(lambda volts: volts > 3)).value)  # float
    meter = poller.add_counter("meter", card.pin(1), shortest=0.03)
    reveal_type((meter.value, meter.gaps))  # tuple[int, int]
    reveal_type(poller.add_counter("kWh", card.pin(1), shortest=1, scale=0.001).value)  # float
    async for change in poller.changes():
        reveal_type(change)  # tuple[Point[object], Reading[object]]
    await pump.write("on")  # error
    poller.add("flag", card.pin(2), scale=2)  # error
    poller.add_counter("volts", analog.input(0), shortest=1)  # error
    poller.interlock(pump, level)  # error

    plant = xmodio.load("plant.toml")
    reveal_type(plant.point("level", float).value)  # float
    reveal_type(plant.points["level"].value)  # object
    reveal_type(plant.device("board", xmodio.MCB537))  # MCB537
    reveal_type(plant.chip("air", xmodio.LM75).temperature())  # Channel[float]


def blocking(board: xmodio.sync.MCB537, poller: xmodio.sync.Poller) -> None:
    bell = poller.add("bell", board.pin("E", 0), max_on=1)
    reveal_type(bell.wait_for(True).value)  # bool
    reveal_type(bell.pulse)  # def (seconds: float)
    reveal_type(poller.add("scaled", board.port("A"), scale=2).value)  # float
    reveal_type(poller.add_counter("meter", board.pin("A", 0), shortest=1).gaps)  # int
"""
RECIPES = ["shutter.py", "staircase_light.py", "energy_meter.py", "tank.py"]


def test_no_any_and_no_needless_none(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    page = (ROOT / "docs/polling.md").read_text("utf-8")
    (tmp_path / "first_example.py").write_text(re.findall(r"```python\n(.*?)```", page, re.S)[0])
    files = ["program.py", "first_example.py", *(ROOT / "examples" / name for name in RECIPES)]
    report = python("-m", "mypy", "--strict", "--follow-imports=silent", *files, cwd=tmp_path).out
    found = {}
    for file, line, kind, text in re.findall(r"^(.+):(\d+): (error|note): (.*)", report, re.M):
        if kind == "error":
            found[file, int(line)] = "error"
        elif revealed := re.fullmatch(r'Revealed type is "(.*)"', text):
            found[file, int(line)] = re.sub(r"(\w+\.)+", "", revealed[1])
    lines = enumerate(PROGRAM.splitlines(), 1)
    assert found == {
        ("program.py", n): line.split("  # ")[1] for n, line in lines if "  # " in line
    }
