"""Brings a poller to its end, once, whatever becomes of the task that runs it."""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Coroutine, Sequence
from typing import Any

from xmodio.channels.channel import targets_for
from xmodio.errors import SafeValueError
from xmodio.polling.duty import Duty, check_confirmed, start_in_order
from xmodio.support import clock, process_end
from xmodio.support.tasks import Steadfast, uninterrupted

log = logging.getLogger("xmodio.polling")

# A program that cancels all tasks until none is left must get to see that.
_SENTINEL_RETURNS_AFTER = 1.0


class Ending:
    """Made when the poller starts. `stop` halts it at once, and returns the rest of the work.

    A sentinel task stands by, so that a runner which cancels all tasks and waits for them also
    waits for the end, even if the poller's block is never left. Where there is no such runner,
    `process_end` asks for the end before the loop or the process goes.
    """

    def __init__(self, stop: Callable[[], Coroutine[Any, Any, None]], timeout: float) -> None:
        self._stop, self._timeout = stop, timeout
        self._duties: Sequence[Duty] = ()
        self._is_last = False
        self._loop = asyncio.get_running_loop()
        self._owner = asyncio.current_task()
        self._end: asyncio.Future[None] | None = None
        self._debt = process_end.owe(self._asked, timeout)
        self._post_sentinel()

    @property
    def is_over(self) -> bool:
        return self._end is not None and self._end.done()

    def begin(self) -> asyncio.Future[None]:
        """Start the end, unless it has begun."""
        if self._end is None:
            self._debt.under_way = True
            self._end = Steadfast(self._stop(), "xmodio safe values")
            self._end.add_done_callback(self._ended)
            self._relieved.set()
        return self._end

    async def wait(self) -> None:
        """Begin the end and wait for it. A cancellation is delivered afterwards."""
        await uninterrupted(self.begin())

    async def write_safe_values(self, duties: Sequence[Duty]) -> None:
        """For the work that `stop` returns."""
        self._duties = duties
        if self._is_last:
            _seal(duties)
        await write_safe_values(duties, self._timeout)

    def _asked(self, is_last: bool) -> None:
        if is_last and not self._is_last:
            self._is_last = True
            _seal(self._duties)
        self.begin()

    def _ended(self, end: asyncio.Future[None]) -> None:
        # A failure has been logged, and there may be nobody to raise it to.
        process_end.settle(self._debt, failed=end.cancelled() or end.exception() is not None)

    def _post_sentinel(self) -> None:
        if self._end is None:
            self._relieved = asyncio.Event()
            self._sentinel = Steadfast(self._stand_by(), "xmodio poller", self._on_cancel)

    async def _stand_by(self) -> None:
        await self._relieved.wait()
        if self._end is not None:
            await asyncio.wait([self._end])

    def _on_cancel(self) -> None:
        if self._relieved.is_set():
            return
        if self._loop.is_running():  # the program's own doing, and it may be waiting for us
            self._relieved.set()
            self._loop.call_later(_SENTINEL_RETURNS_AFTER, self._post_sentinel)
        elif self._owner is None:
            self._loop.call_soon(self.begin)
        else:  # its `finally` blocks may still have something to write
            self._owner.add_done_callback(lambda owner: self.begin())


async def write_safe_values(duties: Sequence[Duty], timeout: float) -> None:
    """Try each until it is confirmed or time is up."""
    if not duties:
        return
    deadline = clock.now() + timeout
    async with contextlib.AsyncExitStack() as lines:
        for line in {duty.channel.source.line: None for duty in duties}:
            await lines.enter_async_context(line.held())
        start_in_order(duties)
        limit = clock.call_at(deadline, _give_up, duties)
        await asyncio.wait([duty.over for duty in duties])
        limit.cancel()
        try:
            check_confirmed(duties, timeout)
        except SafeValueError as error:
            log.error("%s", error)
            raise


def _seal(duties: Sequence[Duty]) -> None:
    """Other tasks run on without knowing that the process goes, and may write through a driver."""
    for duty in duties:
        duty.channel.source.line.writes.seal(targets_for(duty.channel, duty.value))


def _give_up(duties: Sequence[Duty]) -> None:
    for duty in duties:
        duty.give_up()
