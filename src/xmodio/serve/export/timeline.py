"""The rows of several recordings in the order of time, kept on disk and not in memory."""

import heapq
import math
import operator
import struct
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import attrs

from xmodio.errors import FileFormatError
from xmodio.serve.export.reader import Entry, entries

Event = tuple[float, int, float]
"""A time, a column's index, and its value from then on: NaN where it was not good."""

_EVENT = struct.Struct("<dId")
_SORTED_AT_ONCE = 5000
_READ_AT_ONCE = 64 * _EVENT.size
_MOST_RUNS = 20_000
# A reading bears the time of its request, so it may be older than its point's row before it.
_LONGEST_DELIVERY = 10.0


@attrs.define
class Column:
    """`is_switch` while it has held nothing but 0 and 1, without a unit."""

    point: str
    unit: str
    is_switch: bool

    @property
    def heading(self) -> str:
        return f"{self.point} ({self.unit})" if self.unit else self.point


class Timeline:
    """Reads each file once, into `scratch`, so that a file may grow or be rotated meanwhile."""

    def __init__(self, scratch: BinaryIO, most_columns: int) -> None:
        self.columns: list[Column] = []
        self.first, self.last = math.inf, -math.inf
        self._scratch, self._most_columns = scratch, most_columns
        self._indexes: dict[tuple[str, str], int] = {}
        self._run_starts: list[int] = []  # within a run, time never goes back
        self._size = 0

    def read(self, path: Path) -> None:
        before = math.inf
        for event in _nearly_sorted(self._events(path, entries(path))):
            time = event[0]
            if time < before:
                self._run_starts.append(self._size)
                self.first = min(self.first, time)
                if len(self._run_starts) > _MOST_RUNS:
                    raise _unsorted(path)
            before, self.last = time, max(self.last, time)
            self._size += self._scratch.write(_EVENT.pack(*event))

    def __iter__(self) -> Iterator[Event]:
        runs = map(self._run, self._run_starts, [*self._run_starts[1:], self._size])
        return iter(heapq.merge(*runs, key=operator.itemgetter(0)))

    def _run(self, start: int, end: int) -> Iterator[Event]:
        for position in range(start, end, _READ_AT_ONCE):
            self._scratch.seek(position)
            yield from _EVENT.iter_unpack(self._scratch.read(min(_READ_AT_ONCE, end - position)))

    def _events(self, path: Path, rows: Iterable[Entry]) -> Iterator[Event]:
        latest: dict[int, float] = {}
        forward = backward = 0
        for time, point, unit, value in rows:
            index = self._index(path, point, unit)
            if value not in (0, 1, None):
                self.columns[index].is_switch = False
            step = time - latest.get(index, time)
            forward, backward = forward + (step > 0), backward + (step < 0)
            if not -_LONGEST_DELIVERY < step < 0:
                latest[index] = time
            yield latest[index], index, math.nan if value is None else value
        if backward > max(forward, 1):
            raise _unsorted(path)

    def _index(self, path: Path, point: str, unit: str) -> int:
        index = self._indexes.setdefault((point, unit), len(self.columns))
        if index == len(self.columns):
            if index == self._most_columns:
                raise FileFormatError(
                    f"{path}: has more than the {index:,} points that a sheet has columns for"
                )
            self.columns.append(Column(point, unit, is_switch=not unit))
        return index


def _nearly_sorted(events: Iterable[Event]) -> Iterator[Event]:
    """Two lines deliver their readings slightly out of turn."""
    held: list[tuple[float, int, Event]] = []
    for number, event in enumerate(events):
        heapq.heappush(held, (event[0], number, event))
        if len(held) > _SORTED_AT_ONCE:
            yield heapq.heappop(held)[2]
    yield from (event for _, _, event in sorted(held))


def _unsorted(path: Path) -> FileFormatError:
    return FileFormatError(
        f"{path}: its rows have been rearranged; sort them by time, oldest first"
    )
