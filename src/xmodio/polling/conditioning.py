"""What happens to a value between its channel and its point. No I/O and no clock."""

import math
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias, get_args

from xmodio.support import checks

Edge: TypeAlias = Literal["rising", "falling", "both"]
Span: TypeAlias = tuple[float | None, float | None, float | None]
"""A number's minimum, maximum and step."""

_SLACK = 1e-7


class Scaling:
    """point = channel x scale + offset"""

    def __init__(self, scale: float, offset: float) -> None:
        self._scale = checks.number("scale", scale)
        self._offset = checks.number("offset", offset)
        if self._scale == 0:
            raise ValueError("scale must not be 0")

    def apply(self, value: float) -> float:
        return value * self._scale + self._offset

    def undo(self, name: str, value: Any, kind: type) -> float:
        # Rounded, so that the very end of a range is not refused for a float's last bit.
        raw = round((checks.number(name, value) - self._offset) / self._scale, 9)
        return round(raw) if kind is int else raw

    def span(self, minimum: float | None, maximum: float | None, step: float | None) -> Span:
        ends = [None if end is None else self.apply(end) for end in (minimum, maximum)]
        low, high = ends if self._scale > 0 else reversed(ends)
        return low, high, None if step is None else step * abs(self._scale)


class Filter(Protocol):
    """Makes a value from the samples so far."""

    @property
    def decides_at(self) -> float:
        """When another sample would end the wait, after `take` has given None."""

    def take(self, sample: Any, asked_at: float, now: float) -> Any:
        """The sample was taken between the two times. None means that it is too soon to say."""

    def interrupt(self) -> None:
        """There has been a fault, or no sample for too long."""

    def restart(self, now: float) -> None:
        """The poller starts."""


class Debounce:
    """Lets a value through once every poll for `seconds` has shown it. The very first is let in."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self.restart(0.0)

    def restart(self, now: float) -> None:
        self._accepted: Any = None
        self._candidate: Any = None
        self._first = True
        self.decides_at = -math.inf

    def interrupt(self) -> None:
        self._accepted = self._candidate = None
        self._first = False

    def take(self, sample: Any, asked_at: float, now: float) -> Any:
        if sample != self._candidate:
            self._candidate, self.decides_at = sample, asked_at + self._seconds
        if self._first or asked_at + _SLACK >= self.decides_at:
            self._accepted, self._first = sample, False
        return self._accepted


class EdgeDetector:
    def __init__(self, edge: Edge) -> None:
        if edge not in get_args(Edge):
            raise ValueError(f"edge must be 'rising', 'falling' or 'both', not {edge!r}")
        self._ends_at = {"rising": {True}, "falling": {False}, "both": {True, False}}[edge]
        self._level: bool | None = None

    def forget(self) -> None:
        self._level = None

    def is_edge(self, level: bool) -> bool:
        before, self._level = self._level, level
        return before is not None and level != before and level in self._ends_at


class Tally:
    """Counts edges, and the pulses that could have fitted between two samples.

    Neither a pulse nor the pause after it is shorter than `shortest`.
    """

    decides_at = math.inf

    def __init__(self, shortest: float, edge: Edge) -> None:
        self.gaps = 0
        self._shortest, self._detector = shortest, EdgeDetector(edge)
        self._count = 0
        self._asked_at: float | None = None
        self._started_at: float | None = None
        self._quickest = math.inf

    def take(self, sample: Any, asked_at: float, now: float) -> Any:
        self._quickest = min(self._quickest, now - asked_at)
        if self._asked_at is not None:
            # The earlier request had to get there, and this reply had to get back.
            lapse = now - self._asked_at - self._quickest
            if lapse > self._shortest + _SLACK:
                self.gaps += int((lapse + self._shortest) / (2 * self._shortest))
        self._asked_at = asked_at
        self._count += self._detector.is_edge(sample)
        return self._count

    def interrupt(self) -> None:
        # The first contact with a device is no lapse, but a fault before it is.
        self._asked_at = self._started_at if self._asked_at is None else self._asked_at

    def restart(self, now: float) -> None:
        """The count goes on, and the time between two runs is a lapse like any other."""
        self._started_at = now


class Conditioning(NamedTuple):
    filter: Filter | None = None
    scaling: Scaling | None = None
    deadband: float = 0.0

    @property
    def decides_at(self) -> float:
        return math.inf if self.filter is None else self.filter.decides_at

    def take(self, raw: Any, asked_at: float, now: float) -> Any:
        if self.filter is not None:
            raw = self.filter.take(raw, asked_at, now)
        return raw if self.scaling is None or raw is None else self.scaling.apply(raw)

    def scale(self, raw: Any) -> Any:
        return raw if self.scaling is None else self.scaling.apply(raw)

    def is_change(self, value: Any, announced: Any) -> bool:
        """Whether two different values are far enough apart."""
        return not self.deadband or abs(value - announced) >= self.deadband

    def interrupt(self) -> None:
        if self.filter is not None:
            self.filter.interrupt()

    def restart(self, now: float) -> None:
        if self.filter is not None:
            self.filter.restart(now)
