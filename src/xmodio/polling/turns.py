"""Points that are polled together, and the state of the device that serves them."""

import asyncio
import math
from collections.abc import Sequence
from typing import Any, TypeAlias

from xmodio.channels import Fetch, Source
from xmodio.polling.point import Point

_FIRST_BACK_OFF = 0.05
_LONGEST_BACK_OFF = 2.0
_STALE_GRACE = 0.25
_SMOOTHING = 0.1
_PLANS_KEPT = 64
# Period 0 gives way to real deadlines for this long, and then has its turn all the same.
FLAT_OUT_PATIENCE = 0.1

Plan: TypeAlias = Sequence[tuple[Fetch, Sequence[Point[Any]]]]


class Turn:
    """The points of one source that have the same period."""

    def __init__(self, device: "Polled", period: float) -> None:
        self.device, self.period = device, period
        self.points: list[Point[Any]] = []
        self.reachable = period
        self.patience = 0.0 if period else FLAT_OUT_PATIENCE
        self.due = self.taken_at = -math.inf
        self.stale_at = math.inf
        self.missed = 0
        self.interval: float | None = None
        self.clock: asyncio.AbstractEventLoop | None = None
        self._read_at: float | None = None

    def overdue(self) -> bool:
        return self.clock is not None and self.clock.time() > self.stale_at

    def take(self, now: float, epoch: float) -> None:
        """Move on to the next deadline. Deadlines lie on a grid, so they never drift."""
        self.taken_at = now
        if not self.period:
            self.due = now
            return
        if self.due > -math.inf and not self.device.failures:
            self.missed += int((now - self.due) / self.period)
        self.due = epoch + (math.floor((now - epoch) / self.period + 1e-6) + 1) * self.period

    def note_read(self, now: float) -> None:
        if self._read_at is not None and not self.device.failures:
            last = now - self._read_at
            known = last if self.interval is None else self.interval
            self.interval = known + _SMOOTHING * (last - known)
        self._read_at = now
        self.renew(now)

    def renew(self, now: float) -> None:
        # "As often as possible" has no deadline of its own, so it is held to its usual pace.
        pace = self.reachable if self.period else max(self.reachable, self.interval or 0)
        self.stale_at = now + 2 * pace + _STALE_GRACE


class Polled:
    """A source, with its turns, its cached plans and its back-off."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.turns: dict[float, Turn] = {}
        self.failures = 0
        self.not_before = -math.inf
        self._plans: dict[tuple[Turn, ...], Plan] = {}

    def add(self, point: Point[Any]) -> None:
        turn = self.turns.setdefault(point.period, Turn(self, point.period))
        turn.points.append(point)
        turn.due = -math.inf
        point._turn = turn
        self._plans.clear()

    def remove(self, point: Point[Any]) -> None:
        point._turn.points.remove(point)
        if not point._turn.points:
            del self.turns[point.period]
        self._plans.clear()

    def points(self) -> list[Point[Any]]:
        return [point for turn in self.turns.values() for point in turn.points]

    def plan(self, turns: tuple[Turn, ...]) -> Plan:
        if turns not in self._plans:
            if len(self._plans) >= _PLANS_KEPT:
                self._plans.clear()
            users: dict[Any, list[Point[Any]]] = {}
            for turn in turns:
                for point in turn.points:
                    users.setdefault(point.channel, []).append(point)
            self._plans[turns] = [
                (fetch, [point for channel in fetch.channels for point in users[channel]])
                for fetch in self.source.plan(list(users))
            ]
        return self._plans[turns]

    def back_off(self, now: float) -> None:
        pause = _FIRST_BACK_OFF * 2 ** min(self.failures, 16)
        self.not_before = now + min(pause, _LONGEST_BACK_OFF)
        self.failures += 1
        # A point with a long period should not stay bad for all of it.
        self.make_due()

    def make_due(self) -> None:
        for turn in self.turns.values():
            turn.due = -math.inf
