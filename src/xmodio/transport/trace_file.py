"""The wire trace format: JSON Lines, a header and then one event a line."""

import json
import math
from pathlib import Path
from typing import Any

import attrs

from xmodio.errors import FileFormatError
from xmodio.support import user_text

FORMAT = "xmodio-trace"
VERSION = 1
# Counts the changes in what drivers send unasked. 0.1.0 wrote no such number, and is 1.
_PROBES = 2
SIZE_LIMIT = 64 * 1024 * 1024
_BYTE_EVENTS = ("tx", "rx")
_TEXT_EVENTS = ("open", "lost", "close", "cut")


@attrs.frozen
class Event:
    """Something that happened `time` seconds into the trace."""

    time: float
    kind: str
    data: bytes = b""
    text: str = ""

    def line(self) -> str:
        detail = self.data.hex(" ") if self.kind in _BYTE_EVENTS else self.text
        return json.dumps({"t": round(self.time, 6), self.kind: detail}) + "\n"


@attrs.frozen
class Trace:
    events: list[Event]
    first_release: bool
    continued: bool


def header(port: str, started: str, continued: bool) -> str:
    fields = {"format": FORMAT, "version": VERSION, "port": port, "start": started}
    more = {"probes": _PROBES} | ({"continued": True} if continued else {})
    return json.dumps(fields | more) + "\n"


def is_ours(path: Path) -> bool:
    """Whether the file begins as `header` writes it."""
    start = json.dumps({"format": FORMAT}).removesuffix("}").encode()
    with path.open("rb") as file:
        return file.read(len(start)) == start


def read(path: str) -> list[Event]:
    """A trace's events."""
    return load(path).events


def load(path: str) -> Trace:
    """Read a trace. A last line that a crash has cut short is left out."""
    text = user_text.read_text(path, 3 * SIZE_LIMIT, "cp1252")
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    first = _object(lines[0][1]) if lines else None
    if first is None or first.get("format") != FORMAT:
        raise FileFormatError(f"{path}: is not a wire trace: it lacks the {FORMAT} header line")
    if first.get("version") != VERSION:
        raise FileFormatError(
            f"{path}: has trace version {first.get('version')!r}; this xmodio reads {VERSION}"
        )
    if len(lines) > 1 and not text.endswith("\n") and _object(lines[-1][1]) is None:
        lines.pop()
    events = [_event(line, f"{path}:{number}") for number, line in lines[1:]]
    return Trace(events, first_release="probes" not in first, continued="continued" in first)


def _object(line: str) -> dict[str, Any] | None:
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None


def _event(line: str, place: str) -> Event:
    fields = _object(line) or {}
    try:
        time = float(fields.pop("t"))
        ((kind, detail),) = fields.items()
        if math.isfinite(time) and kind in _BYTE_EVENTS:
            return Event(time, kind, data=bytes.fromhex(detail))
        if math.isfinite(time) and kind in _TEXT_EVENTS:
            return Event(time, kind, text=str(detail))
    except (KeyError, TypeError, ValueError, OverflowError):
        pass
    raise FileFormatError(f'{place}: expected an event such as {{"t": 0.5, "tx": "80 41"}}')
