"""examples/plugin is installed beside xmodio's wheel in a new environment, and used from there."""

import json
import os
import re
import subprocess
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.support import ROOT, python

EXAMPLE = ROOT / "examples" / "plugin"
PLANT = EXAMPLE / "plant.toml"
PAGE = (ROOT / "docs" / "drivers.md").read_text("utf-8")
BLOCKS = re.findall(r"```(?:python|toml)\n(.*?)```", PAGE, re.S)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Runs the new environment's Python. Only the dependencies are borrowed from this one."""
    folder = tmp_path_factory.mktemp("fresh")
    venv.create(folder / "env")
    paths = sysconfig.get_paths("venv", {"base": folder / "env", "platbase": folder / "env"})
    interpreter = Path(paths["scripts"], "python.exe" if os.name == "nt" else "python")
    for project in (ROOT, EXAMPLE):
        built = python("-m", "build", "--wheel", "--no-isolation", "--outdir", folder, project)
        assert built.code == 0, built.err
    pip = ["-m", "pip", "--python", interpreter, "install", "--no-deps", "--no-index"]
    installed = python(*pip, *folder.glob("*.whl"))
    assert installed.code == 0, installed.err
    Path(paths["purelib"], "borrowed.pth").write_text(sysconfig.get_path("purelib"))

    def run(*arguments):
        environment = {**os.environ, "PYTHONPATH": "", "PYTHONUTF8": "1"}
        command = [interpreter, *map(str, arguments)]
        done = subprocess.run(
            command, cwd=folder, env=environment, capture_output=True, encoding="utf-8"
        )
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    assert str(folder) in run("-c", "import xmodio; print(xmodio.__file__)")
    return run


def test_its_points_are_polled_and_written_from_its_plant_file(run):
    points = json.loads(run("-m", "xmodio", "read", PLANT, "--json"))["points"]
    values = {name: point["value"] for name, point in points.items()}
    assert values == {"air": 22.25, "water": 21.5, "setpoint": 20, "pump": False}
    assert re.search(
        r"setpoint +37\.1 +°C +good", run("-m", "xmodio", "write", PLANT, "setpoint", 37.06)
    )


def test_the_blocking_facade_polls_it_and_writes_its_safe_values(run):
    program = f"""
import xmodio.sync, xmodio.testing, pathlib
with xmodio.testing.serve("sim://bath?temperature=30") as bath:
    text = pathlib.Path({str(PLANT)!r}).read_text().replace("sim://bath", bath.url)
    pathlib.Path("served.toml").write_text(text)
    with xmodio.sync.load("served.toml") as plant:
        plant.points["pump"].write(True)
        plant.points["water"].wait_for(30, timeout=60)
        print(bath.pump, plant.chips["sensor"].temperature().read())
    print(bath.pump)
"""
    assert run("-c", program).split() == ["True", "22.25", "False"]


def test_the_commands_know_its_types(run):
    assert re.search(r"setpoint +20", run("-m", "xmodio", "info", "bath", "sim://bath"))
    assert "read pump" in run("-m", "xmodio", "bench", "bath", "sim://bath?timing", "--count", 2)
    assert "LM75 or TMP102" in run("-m", "xmodio", "scan", "sim://i2c-modem?cards=tmp102@0x48")


def test_it_is_typed_without_any(tmp_path):
    strict = ["--strict", "--disallow-any-explicit", "--disallow-any-expr", "--config-file="]
    cache = ["--cache-dir", ROOT / ".mypy_cache" / "plugin"]
    done = python("-m", "mypy", *strict, *cache, EXAMPLE / "src", cwd=tmp_path)
    assert done.code == 0, done.out


def test_the_manual_quotes_it_as_it_is():
    files = [
        path.read_text("utf-8") for path in EXAMPLE.rglob("*") if path.suffix in (".py", ".toml")
    ]
    quoted = [block for block in BLOCKS if any(block in text for text in files)]
    assert len(quoted) == 3
    (program,) = {*BLOCKS} - {*quoted}
    assert python("-c", program).out == "0\n"
