"""Tells the points of one turn when their readings have become too old."""

import math
from typing import Protocol

from xmodio.support import clock


class Perishable(Protocol):
    fresh_until: float

    def go_stale(self) -> None: ...


class Ageing:
    """One timer serves them all, and is left to run while their readings are renewed."""

    def __init__(self) -> None:
        self.next_look = math.inf
        self._members: dict[Perishable, None] = {}
        self._timer: clock.Timer | None = None

    def add(self, member: Perishable) -> None:
        self._members[member] = None

    def remove(self, member: Perishable) -> None:
        self._members.pop(member, None)
        if not self._members:
            self.look_at(math.inf)

    def look_at(self, when: float) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self.next_look = when
        self._timer = clock.call_at(when, self._look) if when < math.inf else None

    def _look(self) -> None:
        members, due = list(self._members), max(self.next_look, clock.now())
        ends = (member.fresh_until for member in members)
        self.look_at(min((end for end in ends if end > due), default=math.inf))
        for member in members:
            if member.fresh_until <= due:
                member.go_stale()
