import asyncio
import csv
import datetime
import errno
import json
import logging
import os
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.cabinet import POINTS, cabinet_on_pty, running, until
from xmodio import MCB537, Poller, Quality, Reading
from xmodio.errors import FileFormatError
from xmodio.plant import load
from xmodio.plant.record_settings import RecordSettings
from xmodio.serve.record_fields import fields
from xmodio.serve.recording import recorder as recorder_module
from xmodio.serve.recording.file import RecordingFile
from xmodio.serve.recording.formats import format_for
from xmodio.serve.recording.recorder import Recorder

HEADER = "time,point,value,unit,quality,error,version"
ROW = {
    "time": "2024-02-29T23:59:58.250Z",
    "point": "tank",
    "value": -12.5,
    "unit": "°C",
    "quality": "good",
    "error": None,
}
CSV_ROW = "2024-02-29T23:59:58.250Z,tank,-12.5,°C,good,,1"
JSON_ROW = (
    '{"time":"2024-02-29T23:59:58.250Z","point":"tank","value":-12.5,"unit":"\\u00b0C",'
    '"quality":"good","error":null,"version":1}'
)
CSV, JSONL = f"{HEADER}\n{CSV_ROW}\n", f"{JSON_ROW}\n"


@pytest.fixture(autouse=True)
def _quick_writes(monkeypatch):
    monkeypatch.setattr(recorder_module, "_WRITE_PERIOD", 0.01)


@pytest.fixture
async def cabinet(tmp_path):
    async with cabinet_on_pty(tmp_path / "plant.toml") as cabinet:
        yield cabinet


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.jsonl"


def append_row(path):
    form = format_for(path)
    file = RecordingFile(path, form)
    try:
        file.append([form.line(ROW)])
    finally:
        file.close()
    return path.read_bytes().decode()


def states(path, point):
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return [(r["value"], r["quality"]) for r in map(json.loads, lines) if r["point"] == point]


@pytest.mark.parametrize(("name", "text"), [("a.CSV", CSV), ("a.jsonl", JSONL)])
def test_version_1_byte_for_byte(tmp_path, name, text):
    assert append_row(tmp_path / name) == text
    assert append_row(tmp_path / name) == text + text.splitlines(keepends=True)[-1]


@pytest.mark.parametrize(
    ("reading", "value", "quality"),
    [
        (Reading(0.1 + 0.2, Quality.GOOD, 1709251198.25), 0.3, "good"),
        (Reading(3.0, Quality.BAD, 1709251198.25, OSError("gone")), None, "bad"),
        (Reading(float("inf"), Quality.GOOD, 1709251198.25), None, "bad"),
    ],
)
def test_only_a_good_reading_has_a_value(reading, value, quality):
    row = fields(Poller().add("p", MCB537.open("sim://mcb537").input(0)), reading)
    assert (row["time"], row["value"], row["quality"]) == (ROW["time"], value, quality)


@given(st.text("=+-@＝'\",; \t\r\n\x00\x1bA", min_size=1, max_size=6))
def test_no_text_becomes_a_formula_or_a_second_row(tmp_path_factory, text):
    form = format_for(tmp_path_factory.getbasetemp() / "a.csv")
    line = form.line(ROW | {"point": text, "unit": text, "error": text})
    assert line.isprintable()
    (cells,) = csv.reader([line])
    assert (len(cells), cells.pop(2)) == (7, "-12.5")
    for cell in cells + [part.lstrip('" ') for part in line.split(";")]:
        assert not cell.lstrip().startswith(tuple("=+-@＝"))


@pytest.mark.parametrize(
    ("before", "added"),
    [
        ("\ufeff" + CSV, CSV_ROW + "\n"),
        ("\ufeff", CSV),
        (CSV.replace("\n", "\r\n"), CSV_ROW + "\r\n"),
        (CSV.rstrip(), f"\n{CSV_ROW}\n"),
        (HEADER, f"\n{CSV_ROW}\n"),
        (CSV.replace("time", '"time"') + ",,,,,,\n\n", CSV_ROW + "\n"),
        (CSV + f"{CSV_ROW}\n" * 20_000, CSV_ROW + "\n"),
    ],
    ids=["bom", "bom only", "crlf", "no last newline", "header only", "empty rows", "long"],
)
def test_a_recording_saved_by_an_editor_is_continued(tmp_path, before, added):
    (tmp_path / "a.csv").write_bytes(before.encode())
    assert append_row(tmp_path / "a.csv") == before + added


@pytest.mark.parametrize(("name", "text"), [("a.csv", CSV), ("a.jsonl", JSONL)])
def test_a_row_cut_off_anywhere_is_removed_and_reported(tmp_path, caplog, name, text):
    row = text.splitlines()[-1]
    fragments = [row.encode()[:length] for length in range(1, len(row.encode()))]
    for fragment in [*fragments, b"\0" * 50, fragments[30] + b"\0" * 50]:
        caplog.clear()
        (tmp_path / name).write_bytes(text.encode() + fragment)
        assert append_row(tmp_path / name) == f"{text}{row}\n"
        assert "a crash had cut off" in caplog.text


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", b"name,price\nnut,3\n2024", "starts with 'name,price'"),
        ("a.csv", b"2024", "starts with '2024'"),
        ("a.csv", JSONL.encode(), "starts with"),
        ("a.csv", CSV.replace(",", ";").encode(), "starts with 'time;point"),
        ("a.csv", CSV.replace(",1\n", ",2\n").encode(), "has version '2'"),
        ("a.csv", CSV.encode() + b"my note", "last row is not one"),
        ("a.csv", CSV.encode("utf-16"), "saved as UTF-16"),
        ("a.csv", CSV.encode("cp1252"), "not UTF-8"),
        ("a.csv", b"x" * 600_000, "starts with"),
        ("a.jsonl", CSV.encode(), "first row is not one"),
        ("a.jsonl", b'{"time": 1, "version": 1}\n', "first row is not one"),
        ("a.jsonl", JSONL.replace(":1}", ":2}").encode(), "has version 2"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_any_other_file_is_refused_and_unchanged(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(FileFormatError, match=f"{name}: cannot be continued: .*{cause}"):
        append_row(tmp_path / name)
    assert (tmp_path / name).read_bytes() == content


def test_two_recorders_cannot_share_a_file(out):
    first = RecordingFile(out, format_for(out))
    with pytest.raises(FileFormatError, match="another program is recording"):
        append_row(out)
    first.close()
    assert append_row(out) == JSONL


async def test_changes_faults_and_the_safe_value_are_recorded(cabinet, out):
    plant = load(cabinet.plant_file)
    cabinet.leave_pump_on()
    async with running(Recorder(plant, out).run()):
        await until(lambda: states(out, "pump") and states(out, "door"))
        cabinet.switches.inputs = 0
        await plant.points["door"].wait_for(False, timeout=40)
        cabinet.simulator.remove(0x21)
        await until(lambda: (None, "bad") in states(out, "door"))
    steady = (None, "stale")  # also in between, on a busy machine
    door = [state for state in states(out, "door") if state != steady]
    assert list(dict.fromkeys(door)) == [(True, "good"), (False, "good"), (None, "bad")]
    assert states(out, "pump")[0] == (True, "good")
    assert states(out, "pump")[-2:] == [(False, "good"), steady]


@pytest.mark.parametrize("options", [{"polls": True}, {"every": 0.01}])
async def test_a_steady_value_is_recorded_again_if_asked(cabinet, out, options):
    async with running(Recorder(load(cabinet.plant_file), out, **options).run()):
        await until(lambda: states(out, "level").count((40, "good")) >= 8)
    assert states(out, "level")[-1] == (None, "stale")
    if "every" in options:
        assert len({len(states(out, point)) for point in POINTS}) == 1


@pytest.fixture
def disk(monkeypatch):
    """Appending waits while this event is clear."""
    working, append = threading.Event(), RecordingFile.append
    monkeypatch.setattr(RecordingFile, "append", lambda *a: (working.wait(), append(*a)))
    yield working
    working.set()


async def test_a_stalled_disk_delays_no_poll_and_its_gap_is_marked(cabinet, out, disk, monkeypatch):
    monkeypatch.setattr(recorder_module, "_MOST_WAITING_ROWS", 10)
    plant = load(cabinet.plant_file)
    recorder = Recorder(plant, out, polls=True)
    async with running(recorder.run()):
        await until(lambda: recorder.lost)
        await plant.points["valve"].write(2)
        await plant.refresh()
        assert (len(recorder._waiting), out.read_text()) == (10, "")
        disk.set()
        await until(lambda: (2, "good") in states(out, "valve"))
    assert states(out, "door").count((None, "unknown")) >= 1
    assert "rows of this recording were lost" in out.read_text()


async def test_a_dead_disk_holds_up_no_safe_value(cabinet, out, disk, monkeypatch):
    monkeypatch.setattr(recorder_module, "_LAST_WRITE_TIMEOUT", 0.05)
    cabinet.leave_pump_on()
    with pytest.raises(OSError, match="the disk has not answered"):
        await Recorder(load(cabinet.plant_file), out).run(0.05)
    assert not cabinet.pump_is_on


async def test_a_slow_sync_delays_no_row(cabinet, out, monkeypatch):
    syncing, may_end = threading.Event(), threading.Event()
    monkeypatch.setattr(recorder_module, "_SYNC_PERIOD", 0.01)
    monkeypatch.setattr(os, "fsync", lambda descriptor: (syncing.set(), may_end.wait(60)))
    async with running(Recorder(load(cabinet.plant_file), out).run()):
        await until(syncing.is_set)
        cabinet.switches.inputs = 0
        await until(lambda: (False, "good") in states(out, "door"))
        may_end.set()


async def test_a_full_disk_ends_it_with_whole_rows_and_safe_values(cabinet, out, monkeypatch):
    write = os.write

    def write_until_full(descriptor, data):
        if threading.current_thread() is threading.main_thread():
            return write(descriptor, data)
        if (room := 1000 - os.fstat(descriptor).st_size) <= 0:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(descriptor, data[:room])

    monkeypatch.setattr(os, "write", write_until_full)
    cabinet.leave_pump_on()
    with pytest.raises(OSError, match=r"out\.jsonl: cannot be written: the disk is full"):
        await asyncio.wait_for(Recorder(load(cabinet.plant_file), out, polls=True).run(), 40)
    assert len([json.loads(line) for line in out.read_text().splitlines()]) >= 7
    assert not cabinet.pump_is_on


@pytest.fixture
def full_disk(monkeypatch):
    """While this event is set, a write to a file stops in the middle of a row."""
    full, write = threading.Event(), os.write

    def write_unless_full(descriptor, data):
        if threading.current_thread() is threading.main_thread() or not full.is_set():
            return write(descriptor, data)
        if data.startswith(b"{"):
            return write(descriptor, data[:20])
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "write", write_unless_full)
    return full


async def test_beside_a_plant_it_outlasts_a_full_disk(cabinet, out, full_disk, caplog):
    caplog.set_level(logging.INFO, "xmodio.recording")
    plant = load(cabinet.plant_file)
    async with Recorder(plant, out) as recorder, plant:
        await until(lambda: states(out, "door"))
        full_disk.set()
        for volts in (4, 2):
            await plant.points["valve"].write(volts)
            await until(lambda: recorder.fault)
        assert "the disk is full" in recorder.fault
        full_disk.clear()
        await until(lambda: not recorder.fault)
    assert [value for value, _ in states(out, "valve") if value is not None][-3:] == [4, 2, 0]
    assert (recorder.lost, recorder.rows) == (0, len(out.read_text().splitlines()))
    said = [record.message for record in caplog.records if record.name == "xmodio.recording"]
    assert [text.split(": ")[1] for text in said] == ["cannot be written", "can be written again"]


async def test_a_disk_that_stays_full_costs_bounded_memory(cabinet, out, full_disk, monkeypatch):
    monkeypatch.setattr(recorder_module, "_MOST_WAITING_ROWS", 10)
    full_disk.set()
    plant = load(cabinet.plant_file)
    async with Recorder(plant, out, polls=True) as recorder, plant:
        await until(lambda: recorder.lost > 30)
        held = len(recorder._waiting) + sum(len(lines) for _, lines in recorder._taken)
        assert held <= 2 * 10 + len(POINTS)
    assert (recorder.rows, out.read_text()) == (0, "")


async def test_beside_a_plant_it_waits_for_its_folder(cabinet, tmp_path):
    plant, out = load(cabinet.plant_file), tmp_path / "stick" / "a.jsonl"
    settings = RecordSettings(file="stick/a.jsonl", every=3600)
    async with Recorder.from_settings(plant, settings, tmp_path) as recorder, plant:
        assert "No such file" in await until(lambda: recorder.fault)
        out.parent.mkdir()
        assert await until(lambda: states(out, "level")) == [(40, "good")]


async def test_a_stall_is_reported_and_so_is_its_end(cabinet, out, disk, monkeypatch, caplog):
    monkeypatch.setattr(recorder_module, "_STALL_TIME", 0.01)
    caplog.set_level(logging.INFO, "xmodio.recording")
    async with Recorder(load(cabinet.plant_file), out) as recorder:
        recorder._add(ROW)
        await until(lambda: "has not answered" in caplog.text)
        disk.set()
        await until(lambda: "can be written again" in caplog.text)


async def test_each_days_file_stands_alone(cabinet, tmp_path, out, monkeypatch):
    days = [datetime.date(2025, 12, 31)]
    monkeypatch.setattr(recorder_module, "_today", lambda: days[-1])
    old, new = tmp_path / "out-2025-12-31.jsonl", tmp_path / "out-2026-01-01.jsonl"
    async with running(Recorder(load(cabinet.plant_file), out, daily=True).run()):
        await until(lambda: (40, "good") in states(old, "level"))
        days.append(datetime.date(2026, 1, 1))
        await until(lambda: (40, "good") in states(new, "level"))
    assert all(states(new, point) for point in POINTS)
    assert sorted(tmp_path.glob("out*")) == [old, new]


async def test_a_new_file_starts_with_every_point(cabinet, tmp_path, out):
    async with running(Recorder(load(cabinet.plant_file), out).run()):
        await until(lambda: (40, "good") in states(out, "level"))
        out.rename(tmp_path / "rotated")
        await until(lambda: (40, "good") in states(out, "level"))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"file": "a.xlsx"}, "must end in .csv or .jsonl"),
        ({"file": "a.csv", "every": 0}, "every must be"),
        ({"file": "a.csv", "every": 1, "all": True}, "not both"),
    ],
)
def test_wrong_settings_are_named(keys, cause):
    with pytest.raises(ValueError, match=cause):
        RecordSettings(**keys)


async def test_it_never_stops_taking_readings_silently(cabinet, out, monkeypatch, caplog):
    monkeypatch.setattr(recorder_module, "fields", lambda point, reading: 1 / 0)
    plant = load(cabinet.plant_file)
    async with Recorder(plant, out) as recorder, plant:
        assert "ZeroDivisionError" in await until(lambda: recorder.fault)
    assert "has stopped" in caplog.text
