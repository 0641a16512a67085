"""Keeps a transport open: closes it when it is lost, and reopens it with back-off."""

import asyncio
import contextlib
import logging
import math
from collections.abc import Callable

from xmodio.errors import PortError
from xmodio.support import clock
from xmodio.support.tasks import uninterrupted
from xmodio.transport.base import LineSettings, Transport

log = logging.getLogger("xmodio.link")

_FIRST_PAUSE = 0.05
_LONGEST_PAUSE = 2.0
_STABLE_AFTER = 5.0


class Port:
    """`down` says why the port cannot be used just now, and is None while it can."""

    def __init__(
        self,
        transport: Transport,
        settings: LineSettings,
        on_data: Callable[[bytes], None],
        on_down: Callable[[], None],
        on_reopened: Callable[[], None],
    ) -> None:
        self._transport, self._settings = transport, settings
        self.data_received, self._on_down, self._on_reopened = on_data, on_down, on_reopened
        self.down: str | None = f"{transport.name}: is not open; use `async with`"
        self._reopening: asyncio.Task[None] | None = None
        self._hurried = asyncio.Event()
        self._lost_while_opening: str | None = None
        self._pause = 0.0
        self._opened_at = 0.0
        self._logged = ""
        self._silent_since = math.inf

    async def open(self, keep_trying: bool) -> None:
        try:
            await self._open_once()
        except PortError as error:
            if not keep_trying:
                raise
            self._go_down(str(error))

    async def close(self) -> None:
        self.down = f"{self._transport.name}: is closed"
        self._on_down()
        reopening, self._reopening = self._reopening, None
        if reopening is not None:
            reopening.cancel()
            await asyncio.wait([reopening])
        # In a task of its own, where the transport's time-outs work.
        closing = asyncio.create_task(self._transport.close(), name="xmodio close")
        await asyncio.wait([closing])
        if not closing.cancelled():
            closing.result()

    def open_soon(self) -> None:
        """Open a closed port in the background, and keep trying."""
        self._start_reopening()
        self.hurry()

    def hurry(self) -> None:
        """Cut the pause before the next attempt short."""
        self.revive()
        self._hurried.set()

    def revive(self) -> None:
        """Go on reopening after someone has cancelled all tasks."""
        if self.down is not None and self._reopening is not None and self._reopening.cancelled():
            self._start_reopening()

    def connection_lost(self, error: Exception | None) -> None:
        self._lost_while_opening = f" ({error})" if error else ""
        if self.down is None:
            self._go_down(
                f"{self._transport.name}: the port was lost ({error or 'closed by the other side'})"
                ". Check the adapter or the bridge; it is reopened when it returns"
            )

    def note_silence(self) -> None:
        """The device has not answered its probes, which has been logged already."""
        if self.down is not None:
            return
        now = clock.now()
        self._silent_since = min(self._silent_since, now)
        if self._transport.reopen_after_silence(now - self._silent_since):
            self._silent_since = now
            self.down = f"{self._transport.name}: has fallen silent, and is being reconnected"
            self._start_reopening()

    def report(self, state: str, message: str) -> None:
        """Log a change of state. "" is the working state."""
        if state != "failing":
            self._silent_since = math.inf
        if state != self._logged:
            self._logged = state
            log.log(logging.WARNING if state else logging.INFO, "%s", message)

    def _go_down(self, reason: str) -> None:
        self.down = reason
        self.report("lost", reason)
        self._start_reopening()

    def _start_reopening(self) -> None:
        # A bridge that accepts and hangs up at once must not be hammered.
        if clock.now() - self._opened_at > _STABLE_AFTER:
            self._pause = 0.0
        self._hurried = asyncio.Event()
        self._reopening = asyncio.create_task(self._reopen(), name="xmodio reopen")
        self._on_down()

    async def _open_once(self) -> None:
        self._lost_while_opening = None
        try:
            await self._transport.open(self._settings, self)
            if (reason := self._lost_while_opening) is not None:
                raise PortError(
                    f"{self._transport.name}: was closed by the other side at once{reason}"
                )
        except BaseException:
            await uninterrupted(self._transport.close())
            raise
        self._opened_at = clock.now()
        self.down = None

    async def _reopen(self) -> None:
        await uninterrupted(self._transport.close())
        while self.down is not None:
            self._pause = min(max(2 * self._pause, _FIRST_PAUSE), _LONGEST_PAUSE)
            with contextlib.suppress(TimeoutError):
                async with clock.timeout(self._pause):
                    await self._hurried.wait()
            self._hurried.clear()
            try:
                await self._open_once()
            except Exception as error:  # whatever a transport raises, the service must go on
                log.debug("%s", error)
        self._on_reopened()
