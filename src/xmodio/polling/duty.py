"""A write that is owed, and so is tried until the device confirms it."""

import asyncio
from collections.abc import Callable
from typing import Any

from xmodio.channels import Channel
from xmodio.channels.channel import write_for
from xmodio.channels.writes import Origin
from xmodio.errors import XmodioError
from xmodio.support import clock

_FIRST_PAUSE = 0.01
_LONGEST_PAUSE = 0.2


class Duty:
    """It has no task that anyone could cancel. `error` is why the latest attempt failed.

    `over` is True once the write is confirmed, and False if no further attempt can help.
    """

    def __init__(
        self,
        name: str,
        channel: Channel[Any],
        value: Any,
        on_failure: Callable[[Exception], None] = lambda error: None,
    ) -> None:
        self.name, self.channel, self.value = name, channel, value
        self.error: Exception | None = None
        self.over: asyncio.Future[bool] = asyncio.get_running_loop().create_future()
        self._on_failure = on_failure
        self._pause = _FIRST_PAUSE
        self._pending: asyncio.Future[None] | clock.Timer | None = None

    def start(self) -> None:
        if self.over.done():
            return
        line = self.channel.source.line
        line.hurry()
        write = write_for(self.channel, self.value, Origin.DUTY, what=repr(self.name), merges=True)
        self._pending = attempt = line.writes.start(write)
        attempt.add_done_callback(self._attempted)

    def start_after(self, other: asyncio.Future[Any]) -> None:
        other.add_done_callback(lambda _: self.start())

    def give_up(self) -> None:
        if not self.over.done():
            self.over.set_result(False)
        if self._pending is not None:
            self._pending.cancel()

    def _attempted(self, attempt: asyncio.Future[None]) -> None:
        error = None if attempt.cancelled() else attempt.exception()
        if self.over.done():
            return
        if error is None and not attempt.cancelled():
            self.over.set_result(True)
            return
        if isinstance(error, Exception):
            self.error = error
            self._on_failure(error)
            if not isinstance(error, XmodioError):  # a fault in the driver, or a refused value
                self.over.set_result(False)
                return
        self._pending = clock.call_later(self._pause, self.start)
        self._pause = min(2 * self._pause, _LONGEST_PAUSE)
