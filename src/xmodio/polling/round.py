"""One poll of a source's due turns, and what its results mean for their points."""

import asyncio
import collections
import logging
from collections.abc import Callable, Sequence
from typing import Any

from xmodio.channels import Script
from xmodio.errors import DeviceError, NoAcknowledgeError, WatchdogError
from xmodio.polling.polled import Polled, Step
from xmodio.polling.timetable import Turn

log = logging.getLogger("xmodio.polling")


class Round:
    """`refreshes` are those that were asked for before it began."""

    def __init__(
        self, polled: Polled, turns: tuple[Turn, ...], refreshes: Sequence[asyncio.Future[None]]
    ) -> None:
        self.polled, self.turns, self.refreshes = polled, turns, refreshes
        self.steps: collections.deque[Step] = collections.deque()
        # The rest of the first step, if that has begun, and its start on both clocks.
        self.rest: Callable[[], Script[Any]] | None = None
        self.asked = (0.0, 0.0)
        self.gave_way = False
        self._failure: Exception | None = None
        self._answered = self._late = False
        try:
            self.steps.extend(polled.plan(turns))
        except Exception as error:
            self._fail_whole(error)

    @property
    def is_routine(self) -> bool:
        """Whether this step is the last, and its success would bear on nothing but its inputs."""
        steps = self.steps
        return len(steps) == 1 and steps[0].inputs_only and not self.polled.failures

    def deliver(self, snapshot: Any, now: float) -> None:
        """The first step has given this at `now`."""
        self._answered, self.rest = True, None
        asked_at, timestamp = self.asked
        for feed in self.steps.popleft().feeds:
            if not feed.polled(snapshot, asked_at, timestamp, now):
                self._late = True
        for turn in self.turns:
            turn.note_latency(now - asked_at)

    def fail(self, error: Exception) -> None:
        """A plain refusal concerns the one request; the device may well answer the others."""
        self._failure, self.rest = error, None
        refusal = isinstance(error, DeviceError)
        if not refusal or isinstance(error, NoAcknowledgeError | WatchdogError):
            self._fail_whole(error)
        else:
            for feed in self.steps.popleft().feeds:
                feed.fail(error)

    def finish(self, now: float) -> bool:
        """Return whether its turns count as tried. Those that came too late get one more poll."""
        polled, source = self.polled, self.polled.source
        if self._answered:
            if polled.failures:
                log.info("%s: %s works again", source.line.name, source.name)
            polled.answered(self.turns, now)
        else:
            if not polled.failures:
                log.warning("%s is failing: %s", source.name, self._failure)
            polled.failed(now)
        again, polled.was_late = self._late and not polled.was_late, self._late
        for turn in self.turns if again else ():
            if turn in polled.feeds:
                polled.poll_by(turn)
        return not again

    def _fail_whole(self, error: Exception) -> None:
        self._failure, self._answered = error, False
        self.steps.clear()
        for feed in self.polled.all_feeds():
            feed.fail(error)
