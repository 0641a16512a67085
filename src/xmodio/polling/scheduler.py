"""Polls the points of one line.

It has no task: the next fetch is chosen and begun from within the line's script. So the line never
waits for a task switch, and nobody's `cancel` can end the polling.
"""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Sequence
from typing import Any

from xmodio.channels import Later, Line, Script, Source
from xmodio.polling import budget
from xmodio.polling.ageing import Ageing
from xmodio.polling.feed import Feed
from xmodio.polling.polled import Polled
from xmodio.polling.reservations import Reservations
from xmodio.polling.round import Round
from xmodio.polling.timetable import Turn, choose
from xmodio.support import clock, futures

log = logging.getLogger("xmodio.polling")

_CLOCK_SLACK = 1e-7
# Polling goes on this long after the end of a pulse, whose "off" is then in the queue.
_AFTER_A_PULSE = 1e-4


class Scheduler:
    def __init__(self, line: Line) -> None:
        self.line = line
        self._sources: dict[tuple[Source, bool], Polled] = {}
        self._homes: dict[Feed, Polled] = {}
        self._has_urgent = False
        self._reservations = Reservations()
        self._budget: budget.LineBudget | None = None
        self._overloaded = self._too_slow = self._running = self._reviewed = False
        self._now, self._epoch = line.now, 0.0
        self._round: Round | None = None
        # A fetch that has ended, with its snapshot and time, whose points have yet to hear of it.
        self._put_off: tuple[Round, Any, float] | None = None
        self._parked: dict[Polled, Round] = {}
        self._job: asyncio.Future[None] | None = None
        self._timer: clock.Timer | None = None
        self._refreshes: dict[asyncio.Future[None], set[Turn]] = {}

    @property
    def is_empty(self) -> bool:
        return not self._sources

    def add(
        self, source: Source, period: float, urgent: bool, make_feed: Callable[[Turn, Ageing], Feed]
    ) -> Feed:
        if (source, urgent) not in self._sources:
            self._sources[source, urgent] = Polled(source, urgent)
        polled = self._sources[source, urgent]
        feed = polled.add(period, make_feed)
        self._homes[feed] = polled
        self._note_change()
        self._wake()
        return feed

    def remove(self, feed: Feed) -> None:
        polled = self._homes.pop(feed)
        polled.remove(feed)
        if not polled.turns:
            del self._sources[polled.source, polled.urgent]
            self._parked.pop(polled, None)
        if feed.turn not in polled.feeds:
            self._note_tried([feed.turn], list(self._refreshes))
        self._note_change()

    def shortfall(self) -> str | None:
        return budget.shortfall(self.line.name, self._sources.values())

    def keep_clear(self, key: object, when: float | None) -> None:
        """Start no fetch that would still run at that time. None takes that back."""
        if when is None:
            self._reservations.cancel(key)
        else:
            self._reservations.make(key, when, self._now())

    def budget(self) -> budget.LineBudget:
        if self._budget is None:
            self._budget = budget.work_out(self.line.name, self._sources.values())
        return self._budget

    def start(self) -> None:
        self._now = clock.reader(asyncio.get_running_loop())
        self._running, self._epoch = True, self._now()
        self._make_all_due()

    def stop(self) -> None:
        for pending in (self._timer, self._job):
            if pending is not None:
                pending.cancel()
        for polled in self._parked:
            polled.resumes_at = None
        self._parked.clear()
        self._running, self._round, self._timer, self._job = False, None, None, None
        self._note_tried(self._turns(), list(self._refreshes))

    def refresh(self) -> asyncio.Future[None]:
        """Make everything due. The future is done once each turn has been tried."""
        future: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._refreshes[future] = set(self._turns())
        self._note_tried([], [future])
        self._make_all_due()
        return future

    def reread(self, feed: Feed, when: float = -math.inf) -> None:
        self._homes[feed].poll_by(feed.turn, when)
        self._wake()

    def _note_change(self) -> None:
        self._budget, self._reviewed = None, False

    def _turns(self) -> list[Turn]:
        return [turn for polled in self._sources.values() for turn in polled.turns.values()]

    def _make_all_due(self) -> None:
        for polled in self._sources.values():
            polled.make_due()
        self._wake()

    def _wake(self) -> None:
        if self._running and self._round is None:
            self._go_on_at(clock.now())

    def _go_on_at(self, when: float) -> None:
        if self._timer is not None:
            if self._timer.when <= when:
                return
            self._timer.cancel()
        self._timer = clock.call_at(when, self._go_on)

    def _go_on(self) -> None:
        if (current := self._next_fetch()) is not None:
            self._queue(current)

    def _queue(self, current: Round) -> None:
        self._job = self.line.submit(self._poll(current), f"poll of {current.polled.source.name}")
        self._job.add_done_callback(self._job_ended)

    def _next_fetch(self) -> Round | None:
        """The round whose next step may start now, if there is one."""
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
        if not self._reviewed:
            self._review()
        current = self._round
        if current is not None and self._has_urgent and not current.polled.urgent:
            self._park(current, -math.inf)  # it goes on at once, unless a counter is due
        current = self._round = self._round or self._next_round()
        return None if current is None or self._gives_way(current) else current

    def _gives_way(self, current: Round) -> bool:
        """Wait for the end of a pulse, but only once for each fetch, so that none starves."""
        # A counter needs the time that caution would leave unused.
        wire_time, cautious = current.steps[0].fetch.wire_time, not self._has_urgent
        needed_at = self._reservations.in_the_way(wire_time, self._now(), cautious)
        if needed_at is None or current.gave_way:
            current.gave_way = False
        else:
            current.gave_way = True
            self._go_on_at(needed_at + _AFTER_A_PULSE)
        return current.gave_way

    def _park(self, current: Round, until: float) -> None:
        polled, self._round = current.polled, None
        if polled.turns:
            polled.resumes_at, self._parked[polled] = until, current

    def _next_round(self) -> Round | None:
        now = self._now() + _CLOCK_SLACK
        while True:
            polled, next_due = choose(self._sources.values(), now)
            if polled is None:
                if next_due < math.inf:
                    self._go_on_at(next_due)
                return None
            if polled.resumes_at is not None:
                polled.resumes_at = None
                return self._parked.pop(polled)
            current = Round(polled, polled.take(now, self._epoch), tuple(self._refreshes))
            if current.steps:
                return current
            self._finish(current, now)

    def _poll(self, current: Round | None) -> Script[None]:
        """One fetch after the other, until nothing is due or someone else needs the line."""
        line = self.line
        while current is not None:
            script = current.rest
            if script is None:
                script, current.asked = current.steps[0].fetch.script, (self._now(), time.time())
            previous_exchange, failure = line.asked_at(), None
            try:
                snapshot = yield from script()
            except Exception as error:
                snapshot, failure = None, error
            if self._put_off is not None:
                self._catch_up()
            if current is not self._round:
                return
            if line.asked_at() <= previous_exchange:  # nothing has given the loop a turn
                self._take(current, snapshot, failure)
                self._go_on_at(self._now())
                return
            if failure is None and current.is_routine and not isinstance(snapshot, Later):
                current = self._next_fetch_first(current, snapshot)
            else:
                self._take(current, snapshot, failure)
                current = self._next_fetch()
            if current is not None and not line.is_free():
                self._catch_up()
                self._queue(current)
                return

    def _next_fetch_first(self, current: Round, snapshot: Any) -> Round | None:
        """Hand the values to their points while the next request is on its way."""
        now = self._now()
        self._round, self._put_off = None, (current, snapshot, now)
        current.polled.requeue(current.turns, now)
        following = self._next_fetch()
        if following is None or following.polled.source is current.polled.source:
            self._catch_up()  # a driver's next fetch may change what its snapshot means
        else:
            self.line.after_sending(self._catch_up)
        return following

    def _catch_up(self) -> None:
        if self._put_off is not None:
            (current, snapshot, now), self._put_off = self._put_off, None
            self._deliver(current, snapshot, now)
            self._finish(current, now)

    def _job_ended(self, job: asyncio.Future[None]) -> None:
        error = None if job.cancelled() else job.exception()
        if isinstance(error, Exception) and job is self._job and self._round is not None:
            self._take(self._round, None, error)  # the line has refused it
            self._go_on()

    def _take(self, current: Round, snapshot: Any, failure: Exception | None) -> None:
        now = self._now()
        if failure is not None:
            current.fail(failure)
        elif isinstance(snapshot, Later):
            current.rest = snapshot.script
            self._park(current, now + snapshot.seconds)
        else:
            self._deliver(current, snapshot, now)
        if not current.steps:
            self._round = None
            self._finish(current, now)

    def _deliver(self, current: Round, snapshot: Any, now: float) -> None:
        fetch = current.steps[0].fetch
        if not fetch.wait_time:
            self._reservations.note_fetch(fetch.wire_time, now - current.asked[0])
        current.deliver(snapshot, now)

    def _finish(self, current: Round, now: float) -> None:
        if current.finish(now) and current.refreshes:
            self._note_tried(current.turns, current.refreshes)

    def _note_tried(self, turns: Sequence[Turn], refreshes: Sequence[asyncio.Future[None]]) -> None:
        for future in refreshes:
            left = self._refreshes.get(future, set())
            left.difference_update(turns)
            if not left:
                self._refreshes.pop(future, None)
                futures.succeed(future, None)

    def _review(self) -> None:
        self._reviewed, self._has_urgent = True, any(p.urgent for p in self._sources.values())
        load, shortfall = self.budget().load, self.shortfall()
        if shortfall and not self._too_slow:
            log.warning("a counter may miss pulses: %s", shortfall)
        self._too_slow = shortfall is not None
        if load > 1 and not self._overloaded:
            log.warning(
                "%s: the asked periods need %.0f%% of the line, so the shortest are stretched; "
                "Poller.budget() has the periods that can be reached",
                self.line.name,
                100 * load,
            )
        self._overloaded = load > 1
