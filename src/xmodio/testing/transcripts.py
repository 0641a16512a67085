"""An assertion on the requests that a simulator has seen, and on its replies."""

import difflib
from collections.abc import Iterable
from types import EllipsisType
from typing import TypeAlias

from xmodio.sim import Simulator
from xmodio.testing.serving import ServedSimulator, with_simulator

_Exchange: TypeAlias = tuple[bytes, bytes]
_Pattern: TypeAlias = _Exchange | EllipsisType


def assert_transcript(simulator: Simulator | ServedSimulator, expected: Iterable[_Pattern]) -> None:
    """Assert the (request, reply) pairs since the last such call, and then forget them.

    `...` stands for any number of pairs, such as the probes with which a driver begins.
    """
    __tracebackhide__ = True
    patterns = [_checked(pattern) for pattern in expected]
    seen, overflowed = with_simulator(simulator, _take_exchanges)
    if overflowed and patterns[:1] != [...]:
        raise AssertionError("the transcript is full and has lost its start: begin with `...`")
    if not _matches(patterns, seen):
        wanted, got = list(map(_describe, patterns)), list(map(_describe, seen))
        lines = difflib.unified_diff(wanted, got, "expected", "seen", lineterm="")
        raise AssertionError("\n".join(["the transcript differs", *lines]))


def _checked(pattern: object) -> _Pattern:
    match pattern:
        case EllipsisType():
            return ...
        case (bytes() | bytearray() as request, bytes() | bytearray() as reply):
            return bytes(request), bytes(reply)
    raise TypeError(f"each item must be (request, reply) in bytes, or `...`, not {pattern!r}")


def _take_exchanges(simulator: Simulator) -> tuple[list[_Exchange], bool]:
    transcript = simulator.transcript
    exchanges: list[_Exchange] = []
    for direction, data in transcript:
        if direction == "request":
            exchanges.append((bytes(data), b""))
        else:
            request, reply = exchanges.pop() if exchanges else (b"", b"")
            exchanges.append((request, reply + data))
    overflowed = len(transcript) == transcript.maxlen
    transcript.clear()
    return exchanges, overflowed


def _matches(patterns: list[_Pattern], seen: list[_Exchange]) -> bool:
    ends = {0}  # how many of `seen` the patterns so far can account for
    for pattern in patterns:
        if pattern is ... and ends:
            ends = set(range(min(ends), len(seen) + 1))
        else:
            ends = {end + 1 for end in ends if seen[end : end + 1] == [pattern]}
    return len(seen) in ends


def _describe(pattern: _Pattern) -> str:
    if isinstance(pattern, EllipsisType):
        return "..."
    if all(0x20 <= byte < 0x7F or byte in b"\r\n" for byte in b"".join(pattern)):
        return " -> ".join(map(repr, pattern))
    return " -> ".join(data.hex(" ").upper() or "nothing" for data in pattern)
