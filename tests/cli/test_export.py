"""`xmodio export`."""

import asyncio
import gzip
import signal
import time
import zipfile
from pathlib import Path

import pytest

from tests.cabinet import POINTS, cabinet_on_pty, command, ending, until
from tests.spreadsheets import cells, clock, shown_by_libreoffice
from tests.support import cli
from xmodio.serve.export import recordings, timeline
from xmodio.serve.recording.formats import COLUMNS, format_for

CSV = """time,point,value,unit,quality,error,version
2025-03-01T22:15:07.310Z,door,1,,good,,1
2025-03-01T22:15:07.310Z,tank,4.375,°C,good,,1
2025-03-01T22:16:30.000Z,tank,,°C,bad,"no reply, twice",1
2025-03-01T22:17:10.000Z,door,0,,good,,1
2025-03-01T22:18:00.000Z,tank,-1e-05,°C,good,,1
"""
JSONL = "".join(
    f'{{"time":"2025-03-01T22:{when}Z","point":"{point}","value":{value},"unit":"{unit}",'
    f'"quality":"{quality}","error":null,"version":1}}\n'
    for when, point, value, unit, quality in [
        ("15:07.310", "door", "true", "", "good"),
        ("15:07.310", "tank", "4.375", r"\u00b0C", "good"),
        ("16:30.000", "tank", "null", r"\u00b0C", "bad"),
        ("17:10.000", "door", "false", "", "good"),
        ("18:00.000", "tank", "-1e-05", r"\u00b0C", "good"),
    ]
)
SHEET = [
    ["time", "door", "tank (°C)"],
    ["2025-03-01 23:15:07.310", 1, 4.375],
    ["2025-03-01 23:16:30", 1, None],
    ["2025-03-01 23:17:10", 0, None],
    ["2025-03-01 23:18:00", 0, -1e-05],
]


@pytest.fixture(autouse=True)
def _in_germany(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield
    time.tzset()


def log(name, *rows):
    """Rows of (UTC time, point, value) or (UTC time, point, value, unit)."""
    form = format_for(Path(name))
    lines = [",".join(form.header)] if form.header else []
    for when, point, value, *unit in rows:
        when = f"2025-01-01T{when}" if ":" in when[:3] else when
        row = (f"{when}Z", point, value, "".join(unit), "bad" if value is None else "good", None)
        lines.append(form.line(dict(zip(COLUMNS, row, strict=False))))
    Path(name).write_text("\n".join([*lines, ""]), "utf-8")
    return name


def exported(*arguments, sheet=1):
    outcome = cli("export", *arguments, "out.xlsx", "--force")
    assert outcome.code == 0, outcome.err
    headings, *rows = cells("out.xlsx", sheet)
    return [headings, *([clock(row[0]), *row[1:]] for row in rows)]


def values(*arguments, **options):
    return [row[1:] for row in exported(*arguments, **options)[1:]]


@pytest.mark.parametrize("text", [CSV, JSONL], ids=["csv", "jsonl"])
@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode(),
        lambda text: text.rstrip().encode(),
        lambda text: text.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("cp1252"),
        lambda text: gzip.compress(text.encode()),
        lambda text: text.encode() + b"\0" * 99,
    ],
    ids=["plain", "no last newline", "windows", "utf-16", "ansi", "gzip", "power cut"],
)
def test_a_column_for_each_point_with_gaps(text, saved):
    Path("log.1").write_bytes(saved(text))
    assert exported("log.1") == SHEET


@pytest.mark.parametrize("text", [CSV, JSONL], ids=["csv", "jsonl"])
def test_a_row_that_is_half_written_is_left_out(text):
    data = text.encode()
    for end in range(data.rindex(b"\n", 0, -1) + 1, len(data) - 1, 3):
        Path("log").write_bytes(data[:end])
        assert exported("log") == SHEET[:-1]


@pytest.mark.parametrize(("language", "point"), [("de-DE", ","), ("en-US", ".")])
def test_libreoffice_reads_numbers_and_dates(tmp_path, language, point):
    exported(log("a.csv", ("12:00:00.250", "=1+1", 4.375), ("12:00:00.250", "007", 1234.5)))
    assert shown_by_libreoffice(tmp_path / "out.xlsx", language) == [
        ['"time"', '"=1+1"', '"007"'],
        [f"2025-01-01 13:00:00{point}250", f"4{point}375", f"1234{point}5"],
    ]


def test_every_takes_the_values_at_round_times():
    Path("a.csv").write_text(CSV, "utf-8")
    assert exported("a.csv", "--every", "1min")[1:] == [
        ["2025-03-01 23:16:00", 1, 4.375],
        ["2025-03-01 23:17:00", 1, None],
        ["2025-03-01 23:18:00", 0, -1e-05],
    ]
    assert exported("a.csv", "--every", "1h") == SHEET


def test_the_hour_that_comes_twice_can_be_told_apart():
    name = log("a.csv", ("2025-10-25T23:30:00", "p", 1), ("2025-10-26T02:00:00", "p", 2))
    assert exported(name, "--every", "1h") == [
        ["time", "p", "time zone"],
        ["2025-10-26 02:00:00", 1, "UTC+02:00"],
        ["2025-10-26 02:00:00", 1, "UTC+01:00"],
        ["2025-10-26 03:00:00", 2, "UTC+01:00"],
    ]
    times = [row[0] for row in exported(name, "--every", "10min", sheet=3)[1:]]
    assert times == sorted(times)


@pytest.mark.parametrize("days", [("03-28", "04-01"), ("10-24", "10-28")])
def test_midnight_stays_midnight(days):
    name = log("a.csv", *((f"2025-{day}T12:00:00", "p", 1) for day in days))
    assert [row[0][11:] for row in exported(name, "--every", "1d")[1:]] == ["00:00:00"] * 4


def test_files_are_merged_by_time_in_any_order_and_format(monkeypatch):
    monkeypatch.setattr(timeline, "_SORTED_AT_ONCE", 1)
    log("day-2.jsonl", ("12:00:00", "a", 3))
    log("day-1.csv", ("10:00:00", "a", 1), ("11:00:00", "a", 2), ("13:00:00", "a", 4))
    log("day-3.csv")
    log("other.csv", ("10:30:00", "b", 7))
    assert values("other.csv", "day-*") == [[None, 1], [7, 1], [7, 2], [7, 3], [7, 4]]


def test_a_points_later_row_wins_even_if_it_was_asked_for_earlier():
    name = log("a.csv", ("10:00:01.005", "a", 5), ("10:00:01.000", "a", 6), ("10:00:00", "b", 7))
    assert values(name) == [[None, 7], [5, 7], [6, 7]]


def test_another_unit_is_another_column():
    name = log("a.csv", ("10:00:00", "p", 2, "V"), ("11:00:00", "p", 4, "bar"))
    assert exported(name)[0] == ["time", "p (V)", "p (bar)"]
    assert values(name) == [[2, None], [None, 4]]


@pytest.mark.parametrize("suffix", [".csv", ".jsonl"])
def test_names_stay_text(suffix):
    names = ["=A1", "'q", "a;=b", "{=1}", "<r><t>x</t></r>", "http://a", "1.5", "Data!A1", "a, b"]
    name = log(f"a{suffix}", *(("10:00:00", name, 5) for name in [*names, "x\x1b\ny"]))
    assert exported(name)[0] == exported(name, sheet=3)[0] == ["time", *names, r"x\x1b\ny"]


def test_a_code_page_is_not_guessed_silently():
    Path("a.csv").write_text(CSV.replace("door", "дверь"), "cp1251")
    assert "is not UTF-8" in cli("export", "a.csv", "out.xlsx").err


def test_the_charts_hide_no_spike_and_no_gap():
    special = {1001: 99, 3001: None}
    rows = [(f"10:00:0{n / 1000:.3f}", "p", special.get(n, n % 2 + 2), "V") for n in range(9000)]
    drawn = [row[0] for row in values(log("a.csv", *rows, ("10:00:00", "on", 1)), sheet=3)]
    assert (set(drawn), len(drawn) < 4000) == ({2, 3, 99, None}, True)
    with zipfile.ZipFile("out.xlsx") as book:
        assert sum(name.startswith("xl/charts/chart") for name in book.namelist()) == 2


def test_a_jump_is_drawn_as_a_step():
    drawn = exported(log("a.csv", ("10:00:00", "p", 0), ("11:00:00", "p", 1)), sheet=3)
    assert [(when[11:13], value) for when, value in drawn[1:4]] == [("11", 0), ("12", 0), ("12", 1)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,price\n", "line 1: this is no recording"),
        ("x" * 1_100_000, "line 1: it is far too long"),
        (CSV.replace(",", ";"), "A spreadsheet has saved it"),
        (CSV.replace("4.375", '"4,375"'), "line 3: the value '4,375' is no number"),
        (CSV.replace("4.375", "4,375"), "line 3: it has not the 7 cells"),
        (CSV.replace("07.310Z", "07.310"), "line 2: the time"),
        (CSV.replace(",1\n", ",2\n"), "line 2: it has version '2'"),
        (JSONL.replace("bad", "fine"), "line 3: the quality 'fine'"),
        (JSONL.replace("4.375", "NaN"), "line 2: the value nan"),
        ("\n".join([*reversed(JSONL.split()), ""]), "sort them by time"),
        (CSV.partition("\n")[0], "no rows have been recorded"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_file_is_named_and_leaves_the_old_spreadsheet(tmp_path, text, cause):
    Path("log").write_text(text, "utf-8")
    Path("out.xlsx").write_text("old")
    outcome = cli("export", "log", "out.xlsx", "--force")
    assert (outcome.code, Path("out.xlsx").read_text()) == (2, "old")
    assert cause in outcome.err
    assert {path.name for path in tmp_path.iterdir()} == {"log", "out.xlsx"}


def test_nothing_is_overwritten_unasked():
    log("a.csv", ("10:00:00", "p", 1))
    Path("out.xlsx").write_text("old")
    assert "add --force" in cli("export", "a.csv", "out.xlsx").err
    assert "must end in .xlsx" in cli("export", "a.csv", "a.csv", "--force").err
    assert (Path("out.xlsx").read_text(), values("a.csv")) == ("old", [[1]])


def test_past_a_sheets_limits_it_says_what_to_do(monkeypatch):
    log("a.csv", ("00:00:00", "p", 1), ("12:00:00", "q", 2))
    said = cli("export", "a.csv", "out.xlsx", "--every", "10ms").err
    assert "the 1,048,576 rows that a sheet has. Use --every 100ms" in said
    monkeypatch.setattr(recordings, "_MOST_POINTS", 1)
    assert "points that a sheet has columns for" in cli("export", "a.csv", "out.xlsx").err
    assert not Path("out.xlsx").exists()


@pytest.mark.parametrize("limit", [10, 3000])
async def test_a_full_disk_leaves_nothing(tmp_path, limit):
    setup = "import resource, sys; sys.dont_write_bytecode = True\n"
    setup += f"resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))"
    async with command("export", log("a.csv", ("10:00:00", "p", 1)), "a.xlsx", setup=setup) as run:
        assert await ending(run) == (2, "error: a.xlsx: cannot be written: File too large\n")
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
async def test_a_signal_leaves_nothing(tmp_path, stop):
    async with command("export", "/dev/stdin", "a.xlsx", stdin=asyncio.subprocess.PIPE) as process:
        await until(lambda: list(tmp_path.glob(".*/*")))
        process.send_signal(stop)
        assert await process.wait() == 128 + stop
    assert list(tmp_path.iterdir()) == []


async def test_while_the_recorder_runs(tmp_path):
    async with cabinet_on_pty(tmp_path / "plant.toml") as cabinet:
        options = ["--daily", "--every", "50ms", "--seconds", "8h"]
        async with command("record", cabinet.plant_file, "a.csv", *options):
            await until(lambda: any("40.0" in f.read_text() for f in tmp_path.glob("a-*.csv")))
            headings, *rows = await asyncio.to_thread(exported, "a-*.csv")
    assert [heading.split()[0] for heading in headings[1:]] == POINTS
    assert [1, 40] in [row[1:3] for row in rows]
