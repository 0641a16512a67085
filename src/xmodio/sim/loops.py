"""Event loops for simulations. Give either to `asyncio.Runner(loop_factory=...)`."""

import asyncio
import select
import selectors
import sys
from typing import Any

from xmodio.support import clock

# The kernel wakes a sleeper this late at times, so the last stretch is spent polling.
_SPIN = 0.0002


class _SkippingSelector(selectors.SelectSelector):
    now = 0.0

    def select(self, timeout: float | None = None) -> list[Any]:
        if timeout is None:  # no timer is pending: only another thread can wake us
            return super().select(None)
        self.now += timeout
        return []


class VirtualTimeLoop(asyncio.SelectorEventLoop):
    """Jumps to the next timer instead of waiting for it. For in-process simulators only.

    Time passes only while everything waits: poll with period 0 only where `timing` is on.
    """

    def __init__(self) -> None:
        self._skipping = _SkippingSelector()
        super().__init__(self._skipping)
        self._clock_resolution = 1e-9

    def time(self) -> float:
        """The virtual time in seconds."""
        return self._skipping.now


class _PreciseSelector(selectors.DefaultSelector):
    def select(self, timeout: float | None = None) -> list[Any]:
        if not timeout or sys.platform == "win32":
            return super().select(timeout)
        end = clock.monotonic() + timeout
        if timeout > _SPIN:
            # epoll counts in milliseconds; select on its descriptor counts in microseconds.
            select.select([self.fileno()], [], [], timeout - _SPIN)
        while not (events := super().select(0)) and clock.monotonic() < end:
            pass
        return events


class PreciseLoop(asyncio.SelectorEventLoop):
    """Keeps timers to some microseconds; asyncio's own rounds up to a millisecond, two bytes.

    On Windows it keeps them to a millisecond.
    """

    def __init__(self) -> None:
        super().__init__(_PreciseSelector())
        self._clock_resolution = 1e-9

    def time(self) -> float:
        """The time in seconds, on the finest clock that the system has."""
        return clock.monotonic()

    def run_forever(self) -> None:
        """Run until `stop`, with the system's timers made as fine as it allows."""
        with clock.fine_timers():
            super().run_forever()
