"""A lasting fault, as the log shows it."""

import logging

from xmodio.support import clock

log = logging.getLogger("xmodio.mqtt")


class Fault:
    """Logs when it begins, changes and ends, however often it is reported."""

    def __init__(self) -> None:
        self._problem: str | None = None
        self._since = 0.0

    def report(self, problem: str) -> None:
        if self._problem is None:
            self._since = clock.now()
        if problem != self._problem:
            log.warning("%s", problem)
        self._problem = problem

    def end(self, news: str) -> None:
        if self._problem is not None:
            log.info("%s, after %.1f s", news, clock.now() - self._since)
        self._problem = None
