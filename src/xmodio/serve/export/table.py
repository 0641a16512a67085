"""Turns a timeline into rows with a value for each point. A value holds until the next."""

import math
from collections.abc import Iterator

from xmodio.serve.export import local_time
from xmodio.serve.export.timeline import Timeline

Values = list[float | None]
TableRow = tuple[float, Values]
"""A time and each column's value. The list is used again for the next row."""


class _State:
    def __init__(self, timeline: Timeline) -> None:
        self.values: Values = [None] * len(timeline.columns)
        self._points = [column.point for column in timeline.columns]
        self._in_use: dict[str, int] = {}

    def set(self, index: int, value: float | None) -> None:
        # A point whose unit has changed goes on in another column.
        self.values[self._in_use.get(self._points[index], index)] = None
        self._in_use[self._points[index]] = index
        self.values[index] = value


def as_recorded(timeline: Timeline) -> Iterator[TableRow]:
    """A row for each time at which anything was recorded."""
    state, now = _State(timeline), timeline.first
    set_now: set[int] = set()
    for time, index, number in timeline:
        value = None if math.isnan(number) else number
        # Two values of a point within a millisecond get a row each.
        if time != now or (index in set_now and state.values[index] not in (value, None)):
            yield now, state.values
            now = time
            set_now.clear()
        state.set(index, value)
        set_now.add(index)
    yield now, state.values


def sampled(timeline: Timeline, every: float) -> Iterator[TableRow]:
    """A row for each round time, with the values that held then."""
    state, ticks = _State(timeline), local_time.ticks(timeline.first, every)
    tick = next(ticks)
    for time, index, number in timeline:
        while tick < time:
            yield tick, state.values
            tick = next(ticks)
        state.set(index, None if math.isnan(number) else number)
    if tick == timeline.last:
        yield tick, state.values
