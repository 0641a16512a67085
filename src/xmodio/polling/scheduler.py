"""Polls the points of one line.

It has no task: each fetch delivers its values and queues the next from within the line's script.
So the line never waits for a task switch, and nobody's `cancel` can end the polling.
"""

import asyncio
import collections
import functools
import logging
import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import attrs

from xmodio.channels import Fetch, Later, Line, Script, Source
from xmodio.errors import DeviceError, NoAcknowledgeError, WatchdogError
from xmodio.polling import budget
from xmodio.polling.feed import Feed
from xmodio.polling.polled import Polled
from xmodio.polling.timetable import Turn, choose
from xmodio.support import clock

log = logging.getLogger("xmodio.polling")

_CLOCK_SLACK = 1e-7


@attrs.define(eq=False)
class _Round:
    """One poll of a source's due turns."""

    polled: Polled
    turns: tuple[Turn, ...]
    refreshes: list[asyncio.Future[None]]
    steps: collections.deque[tuple[Fetch, Sequence[Feed]]] = attrs.Factory(collections.deque)
    # The rest of the first step, if that has begun, and its start on both clocks.
    rest: Callable[[], Script[Any]] | None = None
    asked: tuple[float, float] = (0.0, 0.0)
    failure: Exception | None = None
    answered: bool = False
    late: bool = False


class Scheduler:
    def __init__(self, line: Line) -> None:
        self.line = line
        self._sources: dict[Source, Polled] = {}
        self._budget: budget.LineBudget | None = None
        self._overloaded = self._running = False
        self._epoch = 0.0
        self._round: _Round | None = None
        self._parked: dict[Polled, _Round] = {}
        self._job: asyncio.Future[None] | None = None
        self._timer: clock.Timer | None = None
        self._refreshes: dict[asyncio.Future[None], set[Turn]] = {}

    @property
    def is_empty(self) -> bool:
        return not self._sources

    def add(self, source: Source, period: float, make_feed: Callable[[Turn], Feed]) -> Feed:
        if source not in self._sources:
            self._sources[source] = Polled(source)
        polled = self._sources[source]
        feed = make_feed(polled.turn(period))
        polled.add(feed)
        self._budget = None
        self._wake()
        return feed

    def remove(self, feed: Feed) -> None:
        polled = self._sources[feed.channel.source]
        polled.remove(feed)
        if not polled.turns:
            del self._sources[polled.source]
            self._parked.pop(polled, None)
        if feed.turn not in polled.feeds:
            self._note_tried([feed.turn], list(self._refreshes))
        self._budget = None

    def budget(self) -> budget.LineBudget:
        if self._budget is None:
            self._budget = budget.work_out(self.line.name, self._sources.values())
        return self._budget

    def start(self) -> None:
        self._running, self._epoch = True, clock.now()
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
        self._sources[feed.channel.source].poll_by(feed.turn, when)
        self._wake()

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
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
        if self._round is None:
            self._round = self._next_round()
        if (current := self._round) is not None:
            what = f"poll of {current.polled.source.name}"
            self._job = self.line.submit(self._fetch(current), what)
            self._job.add_done_callback(functools.partial(self._job_ended, current))

    def _next_round(self) -> _Round | None:
        if self._overloaded != (self.budget().load > 1):
            self._report_load()
        now = self.line.now() + _CLOCK_SLACK
        while True:
            polled, next_due = choose(self._sources.values(), now)
            if polled is None:
                if next_due < math.inf:
                    self._go_on_at(next_due)
                return None
            if polled.resumes_at is not None:
                polled.resumes_at = None
                return self._parked.pop(polled)
            current = _Round(polled, polled.take(now, self._epoch), list(self._refreshes))
            try:
                current.steps.extend(polled.plan(current.turns))
            except Exception as error:
                self._fail(current, error, everything=True)
                self._finish(current)
            else:
                return current

    def _fetch(self, current: _Round) -> Script[None]:
        line, script = self.line, current.rest
        if script is None:
            script, current.asked = current.steps[0][0].script, (line.now(), time.time())
        previous_exchange, failure = line.asked_at(), None
        try:
            snapshot = yield from script()
        except Exception as error:
            snapshot, failure = None, error
        if current is self._round:
            self._take(current, snapshot, failure)
            if line.asked_at() > previous_exchange:
                self._go_on()
            else:  # without an exchange nothing has given the loop a turn
                self._go_on_at(line.now())

    def _job_ended(self, current: _Round, job: asyncio.Future[None]) -> None:
        error = None if job.cancelled() else job.exception()
        if isinstance(error, Exception) and current is self._round:  # the line has refused it
            self._take(current, None, error)
            self._go_on()

    def _take(self, current: _Round, snapshot: Any, failure: Exception | None) -> None:
        polled, now, current.rest = current.polled, self.line.now(), None
        if failure is not None:
            self._fail(current, failure, _whole_device_fails(failure))
        elif isinstance(snapshot, Later):
            current.rest, polled.resumes_at = snapshot.script, now + snapshot.seconds
            if self._sources.get(polled.source) is polled:
                self._parked[polled] = current
            self._round = None
            return
        else:
            current.answered = True
            for feed in current.steps.popleft()[1]:
                current.late |= not feed.polled(snapshot, *current.asked, now)
            for turn in current.turns:
                turn.note_latency(now - current.asked[0])
        if not current.steps:
            self._round = None
            self._finish(current)

    @staticmethod
    def _fail(current: _Round, error: Exception, everything: bool) -> None:
        current.failure = error
        if everything:
            current.answered = False
            current.steps.clear()
        for feed in current.polled.all_feeds() if everything else current.steps.popleft()[1]:
            feed.fail(error)

    def _finish(self, current: _Round) -> None:
        polled, now = current.polled, self.line.now()
        if current.answered:
            if polled.failures:
                log.info("%s: %s works again", self.line.name, polled.source.name)
            polled.answered(current.turns, now)
        else:
            if not polled.failures:
                log.warning("%s is failing: %s", polled.source.name, current.failure)
            polled.failed(now)
        again, polled.was_late = current.late and not polled.was_late, current.late
        if not again:
            self._note_tried(current.turns, current.refreshes)
        for turn in current.turns if again else ():
            if turn in polled.feeds:
                polled.poll_by(turn)

    def _note_tried(self, turns: Sequence[Turn], refreshes: list[asyncio.Future[None]]) -> None:
        for future in refreshes:
            left = self._refreshes.get(future, set())
            left.difference_update(turns)
            if not left:
                self._refreshes.pop(future, None)
                if not future.done():
                    future.set_result(None)

    def _report_load(self) -> None:
        load = self.budget().load
        if load > 1:
            log.warning(
                "%s: the asked periods need %.0f%% of the line, so the shortest are stretched; "
                "Poller.budget() has the periods that can be reached",
                self.line.name,
                100 * load,
            )
        self._overloaded = load > 1


def _whole_device_fails(error: Exception) -> bool:
    """A plain refusal concerns the one request; the device may well answer the others."""
    refusal = isinstance(error, DeviceError)
    return not refusal or isinstance(error, NoAcknowledgeError | WatchdogError)
