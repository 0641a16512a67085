"""Times the broker's absence, for `safe_after`."""

import asyncio
import math
from collections.abc import Callable, Coroutine
from typing import Any

from xmodio.support import clock

_LONGEST_PERIOD = 1.0


class Watchdog:
    """Feed it every `period`. It runs `action` once, when a feed is `limit` seconds overdue.

    With no limit it never does, and the period is endless.
    """

    def __init__(
        self, limit: float | None, action: Callable[[], Coroutine[Any, Any, None]]
    ) -> None:
        self.limit, self._action = limit, action
        self.period = math.inf if limit is None else min(limit / 4, _LONGEST_PERIOD)
        self._timer: clock.Timer | None = None
        self._expiry = asyncio.Event()
        self._actions: set[asyncio.Task[None]] = set()
        self._closed = False

    def next_expiry(self) -> asyncio.Event:
        return self._expiry

    def feed(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        if self.limit is not None and not self._closed:
            self._timer = clock.call_later(self.period + self.limit, self._expire)

    async def close(self) -> None:
        self._closed = True
        if self._timer is not None:
            self._timer.cancel()
        for action in self._actions:
            action.cancel()
        await asyncio.gather(*self._actions, return_exceptions=True)

    def _expire(self) -> None:
        self._expiry.set()
        self._expiry = asyncio.Event()
        action = asyncio.create_task(self._action(), name="xmodio mqtt safe values")
        self._actions.add(action)
        action.add_done_callback(self._actions.discard)
