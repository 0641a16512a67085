"""Version 1 of the two recording formats. In both, one line is one row."""

import contextlib
import csv
import datetime
import json
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import attrs

from xmodio.support.terminal_text import printable

Row: TypeAlias = Mapping[str, Any]

VERSION = 1
# `quality` follows `value`, so a row that is cut off inside its value never reads as good.
COLUMNS = ("time", "point", "value", "unit", "quality", "error", "version")

# Spreadsheets take the full-width signs for the plain ones, and skip blanks before them.
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠']")
# Where the list separator is a semicolon, a spreadsheet starts a new cell after each.
_FORMULA_AFTER_SEMICOLON = re.compile(r';(?=[\s"]*[=+\-@＝＋－＠])')
_GUARDED_SEMICOLON = re.compile(_FORMULA_AFTER_SEMICOLON.pattern.replace(";", ";'"))


@attrs.frozen
class Format:
    """`parse` gives a line's fields, or None. `row_start` is how every row begins."""

    name: str
    header: tuple[str, ...]
    row_start: str
    line: Callable[[Row], str]
    parse: Callable[[str], Row | None]


def format_for(path: Path) -> Format:
    try:
        return _BY_SUFFIX[path.suffix.lower()]
    except KeyError:
        advice = "; `xmodio export` then makes a spreadsheet" * (path.suffix.lower() == ".xlsx")
        raise ValueError(
            f"{path}: the name must end in .csv or .jsonl, for the format{advice}"
        ) from None


def gap_row(time: str, point: str, unit: str, why: str) -> Row:
    """Says that nothing is known of a point from `time` on."""
    return dict(zip(COLUMNS, (time, point, None, unit, "unknown", why), strict=False))


def moment(time: object) -> float:
    """A row's time in seconds since the epoch, or `ValueError`."""
    with contextlib.suppress(ValueError):
        parsed = datetime.datetime.fromisoformat(str(time).strip())
        if parsed.tzinfo is not None and 1970 <= parsed.year < 3000:
            return parsed.timestamp()
    raise ValueError(f"the time {time!r:.60} is not like 2025-03-01T22:15:07.310Z, with its zone")


def one_line(text: str) -> str:
    """Text with every control character spelled out."""
    return printable(text).replace("\n", r"\n").replace("\t", r"\t")


def cell_text(cell: str) -> str:
    """A CSV cell without the apostrophes that keep it from being a formula."""
    if cell.startswith("'") and _FORMULA.match(cell, 1):
        cell = cell[1:]
    return _GUARDED_SEMICOLON.sub(";", cell)


def csv_cells(line: str) -> list[str]:
    try:
        return next(csv.reader([line], strict=True), [])
    except csv.Error:
        return []


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(int(value) if isinstance(value, bool) else value)
    text = _FORMULA_AFTER_SEMICOLON.sub(";'", one_line(value))
    if _FORMULA.match(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text


def _csv_line(row: Row) -> str:
    return ",".join([*(_cell(row[column]) for column in COLUMNS[:-1]), str(VERSION)])


def _parse_csv(line: str) -> Row | None:
    cells = csv_cells(line)
    whole = len(cells) == len(COLUMNS) and cells[-1]
    return dict(zip(COLUMNS, cells, strict=True)) if whole else None


def _json_line(row: Row) -> str:
    return json.dumps({**row, "version": VERSION}, separators=(",", ":"))


def json_object(line: str) -> Row | None:
    try:
        row = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return row if isinstance(row, dict) else None


def _parse_json(line: str) -> Row | None:
    row = json_object(line)
    return row if row and row.keys() == set(COLUMNS) else None


_TIME_SHAPE = "0000-00-00T00:00:00.000Z"
_CSV = Format("CSV", COLUMNS, _TIME_SHAPE + ",", _csv_line, _parse_csv)
_JSON_LINES = Format("JSON Lines", (), f'{{"time":"{_TIME_SHAPE}",', _json_line, _parse_json)
_BY_SUFFIX = {".csv": _CSV, ".jsonl": _JSON_LINES, ".ndjson": _JSON_LINES}
