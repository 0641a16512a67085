"""Reads a recording of either format, even one that is still being written."""

import contextlib
import csv
import functools
import gzip
import io
import logging
import math
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from xmodio.errors import FileFormatError
from xmodio.serve.recording import formats
from xmodio.support import user_paths, user_text

log = logging.getLogger("xmodio.export")

_LONGEST_LINE = 1_000_000
_NEEDED = ("time", "point", "value", "unit", "quality", "version")
_QUALITIES = ("good", "stale", "bad", "unknown")
_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_SWITCH = {"true": 1.0, "false": 0.0}


class Entry(NamedTuple):
    """One row. `value` is None unless the quality was good."""

    time: float
    point: str
    unit: str
    value: float | None


def entries(path: Path) -> Iterator[Entry]:
    """The rows in the file's order. A last row that is not whole yet is left out."""
    parse: Callable[[str], Entry | None] | None = None
    for number, line in enumerate(_lines(path), 1):
        text = line.strip("\n\0\x1a\ufeff")
        if not text.strip(", \t"):
            continue
        try:
            if len(line) > _LONGEST_LINE:
                raise ValueError("it is far too long for a recording")
            if parse is None:
                parse = _json_entry if text.lstrip().startswith("{") else _csv_parser(text)
            if entry := parse(text):
                yield entry
        except ValueError as error:
            if parse is None or line.endswith("\n") or len(line) > _LONGEST_LINE:
                raise FileFormatError(f"{path}: line {number}: {error}") from None


def _lines(path: Path) -> Iterator[str]:
    try:
        with user_paths.open_to_read(path) as file:
            data: Any = file
            if data.peek(2).startswith(b"\x1f\x8b"):  # as log rotation leaves it
                data = gzip.GzipFile(fileobj=file)
            encoding = user_text.detect_encoding(data.peek(200), "utf-8")
            errors = "surrogateescape" if encoding.startswith("utf-8") else "replace"
            with io.TextIOWrapper(data, encoding, errors) as text:
                while line := text.readline(_LONGEST_LINE + 1):
                    yield line
                    if not line.endswith("\n"):
                        return  # its rest may be arriving just now
    except (OSError, EOFError, zlib.error, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise FileFormatError(f"{path}: cannot be read: {cause}") from error


def _csv_parser(header: str) -> Callable[[str], Entry | None]:
    names = [name.strip().lower() for name in formats.csv_cells(header)]
    if any(names.count(name) != 1 for name in _NEEDED):
        if re.match(r'\W*time"?[;\t]', header, re.I):
            raise ValueError(
                "its cells are not separated by commas. A spreadsheet has saved it, and may "
                "have changed its numbers; export the file that the recorder wrote"
            )
        raise ValueError(
            f"this is no recording: it starts with {header[:60]!r}, "
            f"not with {','.join(formats.COLUMNS)!r}"
        )
    places = [names.index(name) for name in _NEEDED]

    def parse(line: str) -> Entry | None:
        if line == header:  # files that were joined
            return None
        cells = []
        with contextlib.suppress(csv.Error):
            cells = next(csv.reader([line], skipinitialspace=line.count(", ") >= len(names) - 1))
        if len(cells) <= max(places) or any(cells[len(names) :]):
            raise ValueError(f"it has not the {len(names)} cells of the header: {line[:80]!r}")
        time, point, value, unit, quality, version = (cells[place] for place in places)
        return _entry(time, _csv_name(point), value, _csv_name(unit), quality, version)

    return parse


def _json_entry(line: str) -> Entry:
    row = formats.json_object(line)
    if row is None or not row.keys() >= set(_NEEDED):
        raise ValueError(f"it is no row of a JSON Lines recording: {line[:80]!r}")
    point, unit = _name(str(row["point"])), _name(str(row["unit"] or ""))
    return _entry(row["time"], point, row["value"], unit, row["quality"], row["version"])


def _entry(time: Any, point: str, value: Any, unit: str, quality: Any, version: Any) -> Entry:
    if str(version).strip().removesuffix(".0") != str(formats.VERSION):
        raise ValueError(f"it has version {version!r:.20}, and this xmodio reads {formats.VERSION}")
    quality = str(quality).strip().lower()
    if quality not in _QUALITIES:
        raise ValueError(f"the quality {quality!r:.40} is none of {', '.join(_QUALITIES)}")
    return Entry(formats.moment(time), point, unit, _number(value) if quality == "good" else None)


def _number(value: object) -> float:
    word = str(value).strip().lower()
    if word in _SWITCH:
        return _SWITCH[word]
    if not _NUMBER.fullmatch(word) or not math.isfinite(number := float(word)):
        raise ValueError(f"the value {value!r:.40} is no number such as 1234.5")
    return number


@functools.lru_cache(4096)
def _name(text: str) -> str:
    """Spelled alike from either format, and from a file that an editor has saved as ANSI."""
    if re.search("[\udc80-\udcff]", text):  # bytes that are not UTF-8
        with contextlib.suppress(UnicodeError):
            text = text.encode(errors="surrogateescape").decode("cp1252")
        log.warning("the name %r is not UTF-8; if it looks wrong, save its file as UTF-8", text)
    return formats.one_line(text)


@functools.lru_cache(4096)
def _csv_name(cell: str) -> str:
    return formats.cell_text(_name(cell))
