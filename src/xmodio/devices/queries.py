"""What a driver asks of its hardware, and how questions that take long wait for each other."""

import functools
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import attrs

from xmodio.channels import Later, Script
from xmodio.errors import ReplyTimeoutError
from xmodio.link.link import Link

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)

# Whoever is this late for a result has been cancelled, or would get an old one.
_PATIENCE = 1.0
_TURN_CHECK = 0.005
_MOST_STARTS = 3


@attrs.frozen(eq=False)
class Query(Generic[T_co]):
    """Exchanges that belong together. Channels that are given the same one share each read.

    `script` makes them, and takes `wire_time` seconds of the line. If it has to wait for the
    hardware, it returns a `Later`, and `wait_time` says how long that usually is in all. Such
    queries take turns on their chip or device, from their first exchange to their last.

    Another script runs it with `result = yield from query`.
    """

    script: Callable[[], Script[T_co | Later]]
    wire_time: float
    wait_time: float = 0.0

    def __iter__(self) -> Script[T_co]:
        result = yield from self.script()
        if isinstance(result, Later):
            raise TypeError("a query that waits cannot be part of another script, or of a write")
        return result


class _Asker:
    def __init__(self, query: Query[Any], repeatable: bool) -> None:
        self.query, self.repeatable = query, repeatable
        self.back_at, self.starts = 0.0, 0


class Turns:
    """Runs the queries of one chip or device. Those that wait get it in the order they came."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._waiting: list[_Asker] = []

    def run(self, query: Query[T], repeatable: bool) -> Script[T | Later]:
        """A `repeatable` query is started again from its beginning after a fault on the line."""
        if not query.wait_time and repeatable:
            return self._link.retried(query.script)
        return self._step(_Asker(query, repeatable), None) if query.wait_time else query.script()

    def _step(self, asker: _Asker, resume: Callable[[], Script[Any]] | None) -> Script[Any]:
        now = self._link.now()
        self._waiting = [each for each in self._waiting if now <= each.back_at + _PATIENCE]
        if asker not in self._waiting:
            if resume is not None and (not asker.repeatable or asker.starts >= _MOST_STARTS):
                raise ReplyTimeoutError(
                    f"{self._link.name}: the line was too busy to fetch a result in time"
                )
            self._waiting.append(asker)
            resume = None
        if (first := self._waiting[0]) is not asker:
            return self._later(asker, max(first.back_at - now, 0) + _TURN_CHECK, None)
        asker.starts += resume is None
        # A read whose reply was lost may have taken the result, so a second attempt starts anew.
        scripts = iter([resume] if resume else [])

        def attempt() -> Script[Any]:
            return next(scripts, asker.query.script)()

        result = None
        try:
            result = yield from self._link.retried(attempt) if asker.repeatable else attempt()
        finally:
            if not isinstance(result, Later):
                self._waiting.remove(asker)
        if isinstance(result, Later):
            return self._later(asker, result.seconds, result.script)
        return result

    def _later(
        self, asker: _Asker, seconds: float, resume: Callable[[], Script[Any]] | None
    ) -> Later:
        asker.back_at = self._link.now() + seconds
        return Later(seconds, functools.partial(self._step, asker, resume))
