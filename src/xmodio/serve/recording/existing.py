"""Decides whether rows may be added to a file, from its two ends."""

import codecs
import re
from typing import BinaryIO

import attrs

from xmodio.serve.recording.formats import VERSION, Format, Row, csv_cells
from xmodio.support import user_text

_WINDOW = 256 * 1024
_LAST_ROWS = 1000


class MismatchError(Exception):
    """Says why the file is not a recording that can be continued."""


@attrs.frozen
class Ending:
    """How to continue a file: remove `torn`, write `lead`, and end each line in `newline`.

    `rows` are its last ones.
    """

    torn: bytes
    lead: str
    newline: str
    rows: tuple[Row, ...] = ()


def examine(file: BinaryIO, size: int, form: Format) -> Ending:
    file.seek(0)
    head = file.read(_WINDOW)
    if (encoding := user_text.detect_encoding(head, "cp1252")).startswith(("utf-16", "utf-32")):
        raise MismatchError(f"it was saved as {encoding.upper()}, and a recording is UTF-8")
    found = re.search(rb"\r\n|\r|\n", head)
    newline = found[0].decode() if found else "\n"
    file.seek(max(size - _WINDOW, 0))
    tail = file.read(_WINDOW)
    if size <= _WINDOW:
        tail = tail.removeprefix(codecs.BOM_UTF8)
    rest = tail[max(tail.rfind(b"\n"), tail.rfind(b"\r")) + 1 :]
    # Without one whole line, nothing shows that the file is ours to cut.
    torn = rest if found and len(rest) < len(tail) and _is_torn(rest, form) else b""
    tail = tail[: len(tail) - len(torn)]
    if size <= _WINDOW:
        lines = _texts(tail.splitlines())
    else:  # without the two lines that the windows cut through
        first = head.removeprefix(codecs.BOM_UTF8).splitlines()[:-1]
        lines = _texts(first + (tail.splitlines()[1:] or [tail]))
    lead = newline if rest and not torn else ""
    if not lines and size <= len(codecs.BOM_UTF8) + 2:
        return Ending(b"", lead + (",".join(form.header) + newline if form.header else ""), newline)
    if not lines:
        raise MismatchError("it has no header and no rows")
    if form.header:
        _check_header(lines.pop(0), form)
    for which, line in zip(("first", "last"), lines[:1] + lines[-1:], strict=False):
        _check_row(line, which, form)
    rows = filter(None, map(form.parse, lines[-_LAST_ROWS:]))
    return Ending(torn, lead, newline, tuple(rows))


def _texts(lines: list[bytes]) -> list[str]:
    """The lines that hold anything. A spreadsheet writes an empty row as commas."""
    try:
        return [line.decode() for line in lines if line.strip(b", \t")]
    except UnicodeDecodeError:
        raise MismatchError("it is not UTF-8, as a recording is") from None


def _is_torn(rest: bytes, form: Format) -> bool:
    """Whether this is the start of a row, or the zeros that a power cut leaves."""
    text = rest.rstrip(b"\0").decode(errors="replace")
    shape = re.sub(r"[0-9]", "0", text[: len(form.row_start)])
    whole = form.parse(rest.decode(errors="replace")) is not None
    return bool(rest) and form.row_start.startswith(shape) and not whole


def _check_header(line: str, form: Format) -> None:
    if tuple(csv_cells(line)) != form.header:
        raise MismatchError(f"it starts with {line[:60]!r}, not with {','.join(form.header)!r}")


def _check_row(line: str, which: str, form: Format) -> None:
    row = form.parse(line)
    if row is None:
        raise MismatchError(f"its {which} row is not one of a {form.name} recording: {line[:60]!r}")
    if str(row["version"]) != str(VERSION):
        raise MismatchError(f"it has version {row['version']!r}, and this xmodio writes {VERSION}")
