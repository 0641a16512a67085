"""`xmodio record`, against a simulator on a pty."""

import asyncio
import csv
import datetime
import re
import signal

import pytest

from tests.cabinet import POINTS, cabinet_on_pty, command, ending, until
from tests.support import cli


@pytest.fixture
async def cabinet(tmp_path):
    async with cabinet_on_pty(tmp_path / "plant.toml") as cabinet:
        cabinet.leave_pump_on()
        yield cabinet


def rows(path):
    if not path.exists():
        return []
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def values(path, point):
    return [row["value"] for row in rows(path) if row["point"] == point and row["value"]]


async def record(*arguments):
    return await asyncio.to_thread(cli, "record", *arguments)


@pytest.mark.parametrize(("stop", "expected"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
async def test_a_signal_ends_it_with_safe_values(cabinet, tmp_path, stop, expected):
    out = tmp_path / "night.csv"
    async with command("record", cabinet.plant_file, out) as process:
        await until(lambda: values(out, "pump"))
        process.send_signal(stop)
        code, errors = await ending(process)
    assert (code, cabinet.pump_is_on) == (expected, False)
    assert errors.splitlines()[1:] == [f"Wrote {len(rows(out))} rows."]
    assert (values(out, "pump")[0], values(out, "pump")[-1]) == ("1", "0")


async def test_after_a_kill_the_file_opens_and_is_continued(cabinet, tmp_path):
    out = tmp_path / "night.csv"
    async with command("record", cabinet.plant_file, out):
        await until(lambda: values(out, "door"))
        cabinet.switches.inputs = 0
        await until(lambda: "0" in values(out, "door"))  # a lone row is not kept in a buffer
    before = rows(out)
    assert {row["version"] for row in before} == {"1"}
    assert datetime.datetime.fromisoformat(before[0]["time"]).tzinfo is datetime.UTC
    outcome = await record(cabinet.plant_file, out, "--seconds", 0.1, "--every", 60, "--read-only")
    assert (outcome.code, cabinet.pump_is_on) == (0, True)
    assert rows(out)[: len(before)] == before
    assert [row["point"] for row in rows(out)[-len(POINTS) :]] == POINTS


async def test_a_file_that_cannot_grow_is_a_clear_error(cabinet, tmp_path):
    out = tmp_path / "night.csv"
    limit = "import resource, sys; sys.dont_write_bytecode = True\n"
    limit += "resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))"
    async with command("record", cabinet.plant_file, out, "--all", setup=limit) as process:
        code, errors = await ending(process)
    assert (code, cabinet.pump_is_on) == (1, False)
    assert errors.endswith("cannot be written: File too large. The rows written so far are kept\n")
    assert {row["version"] for row in rows(out)} == {"1"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["prices.csv"], "cannot be continued"),
        (["plant.toml"], "must end in .csv or .jsonl"),
        (["absent/a.csv"], "No such file or directory"),
        (["a.csv", "--every", "0"], "--every must be"),
        (["a.csv", "--seconds", "nan"], "--seconds must be"),
        (["a.csv", "--every", "1", "--all"], "not both"),
    ],
)
async def test_a_mistake_is_named_before_any_port_is_opened(cabinet, tmp_path, arguments, cause):
    (tmp_path / "prices.csv").write_text("name,price\n")
    outcome = await record(cabinet.plant_file, tmp_path / arguments[0], *arguments[1:])
    assert (outcome.code, list(cabinet.simulator.transcript)) == (2, [])
    assert cause in outcome.err
    assert "Recording" not in outcome.err


async def test_a_missing_port_ends_it_unless_told_to_keep_trying(cabinet, tmp_path):
    cabinet.simulator.disconnect()
    out = tmp_path / "night.csv"
    assert (await record(cabinet.plant_file, out)).code == 3
    async with command("record", cabinet.plant_file, out, "--keep-trying"):
        await until(lambda: any(row["quality"] == "bad" for row in rows(out)))
        cabinet.simulator.reconnect()
        assert await until(lambda: values(out, "level")) == ["40.0"]


async def test_a_fault_and_its_end_are_logged_with_their_times(cabinet, tmp_path):
    out = tmp_path / "night.csv"
    async with command("record", cabinet.plant_file, out) as process:
        await until(lambda: values(out, "level"))
        cabinet.simulator.disconnect()
        await until(lambda: any(row["quality"] == "bad" for row in rows(out)))
        cabinet.analog.inputs[0] = 2.0
        cabinet.simulator.reconnect()
        await until(lambda: "20.0" in values(out, "level"))
        process.terminate()
        _, errors = await ending(process)
    levels = re.findall(r"^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d (\w+): ", errors, re.M)
    assert set(levels) == {"warning", "info"}, errors


async def test_told_to_keep_trying_it_outlasts_a_file_that_cannot_grow(cabinet, tmp_path):
    out = tmp_path / "night.csv"
    limit = "import resource, sys; sys.dont_write_bytecode = True\n"
    limit += "resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))"
    options = ["--all", "--keep-trying"]
    async with command("record", cabinet.plant_file, out, *options, setup=limit) as process:
        await process.stderr.readuntil(b"trying again")
        out.rename(tmp_path / "full.csv")
        await until(lambda: rows(out))
        assert cabinet.pump_is_on
