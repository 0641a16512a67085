"""What is due when on one line. No I/O and no clock: times are passed in."""

import heapq
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import TypeAlias, TypeVar

_FIRST_BACK_OFF = 0.05
_LONGEST_BACK_OFF = 2.0
_STALE_GRACE = 0.25
_SMOOTHING = 0.1
# Period 0 gives way to real deadlines for this long, and then has its turn all the same.
FLAT_OUT_PATIENCE = 0.1

_Entry: TypeAlias = "tuple[float, float, int, Turn]"
R = TypeVar("R", bound="Rota")


class Turn:
    """The points of one source that have the same period.

    A reading is good for `lifetime` seconds after its request.
    """

    def __init__(self, period: float) -> None:
        self.period = self.reachable = period
        self.patience = 0.0 if period else FLAT_OUT_PATIENCE
        self.due = self.taken_at = -math.inf
        self.missed = 0
        self.interval: float | None = None
        # How long a fetch takes at best, which on a slow bridge is more than the wire explains.
        self._latency = 0.0
        self._read_at: float | None = None
        self._reckon_lifetime()

    def reach(self, period: float) -> None:
        """This is the period that the line can give it."""
        self.reachable = period
        self._reckon_lifetime()

    def note_latency(self, seconds: float) -> None:
        """One slow fetch is a mishap, so the estimate falls at once and rises slowly."""
        self._latency = min(seconds, 2 * self._latency or math.inf)
        self._reckon_lifetime()

    def note_read(self, now: float, steady: bool) -> None:
        if self._read_at is not None and steady:
            last = now - self._read_at
            known = last if self.interval is None else self.interval
            self.interval = known + _SMOOTHING * (last - known)
        self._read_at = now

    def _reckon_lifetime(self) -> None:
        # "As often as possible" has no deadline of its own, so it is held to its usual pace.
        usual = 0.0 if self.period else self.interval or 0.0
        self.lifetime = 2 * max(self.reachable, usual, self._latency) + _STALE_GRACE


class Rota:
    """The turns of one source, which backs off as one. An `urgent` one goes ahead of the rest."""

    def __init__(self, urgent: bool = False) -> None:
        self.urgent = urgent
        self.turns: dict[float, Turn] = {}
        self.failures = 0
        # While the device works by itself, nothing else of it is polled.
        self.resumes_at: float | None = None
        self._not_before = -math.inf
        self._heap: list[_Entry] = []
        self._entries: dict[Turn, _Entry] = {}
        self._serials = itertools.count()

    def turn(self, period: float) -> Turn:
        """The turn for a new point, which is due at once."""
        turn = self.turns.setdefault(period, Turn(period))
        self._place(turn, -math.inf)
        return turn

    def drop(self, turn: Turn) -> None:
        del self.turns[turn.period]
        self._entries.pop(turn, None)

    def poll_by(self, turn: Turn, when: float = -math.inf) -> None:
        if when < turn.due:
            self._place(turn, when)

    def make_due(self) -> None:
        """Everything is due now, even during a back-off."""
        self._not_before = -math.inf
        for turn in self.turns.values():
            self.poll_by(turn)

    def take(self, now: float, epoch: float) -> tuple[Turn, ...]:
        """The due turns, moved on to their next deadlines. Those lie on a grid, and never drift."""
        flat_out = self.turns.get(0)
        taken = [flat_out] if flat_out is not None and flat_out.due <= now else []
        while self._heap and (first := self._first()) is not None and first.due <= now:
            del self._entries[first]
            taken.append(first)
        for turn in taken:
            turn.taken_at, due = now, now
            if turn.period:
                if turn.due > -math.inf and not self.failures:
                    turn.missed += int((now - turn.due) / turn.period)
                due = epoch + (math.floor((now - epoch) / turn.period + 1e-6) + 1) * turn.period
            self._place(turn, due)
        return tuple(taken if len(taken) < 2 else sorted(taken, key=lambda turn: turn.period))

    def requeue(self, turns: Sequence[Turn], now: float) -> None:
        """Of turns that `take` gave, that of period 0 waits from the end of its poll."""
        if not turns[0].period and -math.inf < turns[0].due < now:
            turns[0].due = now

    def answered(self, turns: Sequence[Turn], now: float) -> None:
        self.requeue(turns, now)
        for turn in turns:
            turn.note_read(now, steady=not self.failures)
        self.failures = 0

    def failed(self, now: float) -> None:
        self.make_due()  # a point with a long period should not stay bad for all of it
        pause = _FIRST_BACK_OFF * 2 ** min(self.failures, 16)
        self._not_before = now + min(pause, _LONGEST_BACK_OFF)
        self.failures += 1

    def claim(self, now: float) -> tuple[float, float, float]:
        """When it can next be served; and if that is now, its deadline and its last service."""
        if self.resumes_at is not None:
            return self.resumes_at, self.resumes_at, -math.inf
        soonest, rank = math.inf, (math.inf, math.inf)
        for turn in (self.turns.get(0), self._first() if self._heap else None):
            if turn is not None:
                due = turn.due if turn.due > self._not_before else self._not_before
                if due < soonest:
                    soonest = due
                if due <= now:
                    rank = min(rank, (due + turn.patience, turn.taken_at))
        return soonest, *rank

    def _place(self, turn: Turn, due: float) -> None:
        turn.due = due
        if turn.period:
            entry = self._entries[turn] = (due, turn.taken_at, next(self._serials), turn)
            heapq.heappush(self._heap, entry)
            if len(self._heap) > 2 * len(self.turns) + 8:
                self._heap = sorted(self._entries.values())

    def _first(self) -> Turn | None:
        heap = self._heap
        while heap and self._entries.get(heap[0][3]) is not heap[0]:
            heapq.heappop(heap)
        return heap[0][3] if heap else None


def choose(rotas: Iterable[R], now: float) -> tuple[R | None, float]:
    """The source that has been due longest, so that nobody starves; or else when one falls due."""
    chosen, best, next_due = None, (True, math.inf, math.inf), math.inf
    for rota in rotas:
        due, deadline, served_at = rota.claim(now)
        if due > now:
            next_due = min(due, next_due)
        elif (rank := (not rota.urgent, deadline, served_at)) < best:
            chosen, best = rota, rank
    return chosen, next_due
