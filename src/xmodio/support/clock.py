"""A fine clock, and timers that never fire early.

On Windows before Python 3.13 the loop's clock moves in steps of 15.6 ms, and asyncio runs a timer
up to two steps before its time. So all that measures or waits uses this module, and never mixes
its times with `loop.time()`. Where the loop's clock is fine, or virtual, it is that clock.
"""

import asyncio
import contextlib
import math
import sys
import time
from collections.abc import AsyncIterator, Callable, Iterator

from xmodio.support import futures

_FINE_ENOUGH = 1e-4
# Rounding may leave a timer this far short of its time.
_SLACK = 1e-7
# asyncio and epoll each round a wait up to whole milliseconds.
_ROUNDING = 0.002

monotonic: Callable[[], float] = (
    time.monotonic
    if time.get_clock_info("monotonic").resolution < _FINE_ENOUGH
    else time.perf_counter
)
"""Seconds of real time, for code that runs outside a loop."""


def _step(loop: asyncio.AbstractEventLoop) -> float:
    """How far the loop's clock jumps, and how early it runs timers; 0 if that does not matter."""
    # asyncio publishes this nowhere, and other loops do not have it.
    resolution: float = getattr(loop, "_clock_resolution", 0.0)
    return resolution if resolution > _FINE_ENOUGH else 0.0


def reader(loop: asyncio.AbstractEventLoop) -> Callable[[], float]:
    """The function behind `now` on this loop, for hot paths and for other threads."""
    # A simulated loop whose clock is coarse brings its own fine one.
    return getattr(loop, "fine_time", time.perf_counter) if _step(loop) else loop.time


def now() -> float:
    """Seconds on the running loop's fine clock."""
    loop = asyncio.get_running_loop()
    return reader(loop)() if _step(loop) else loop.time()


class Timer:
    """Calls `callback` from the running loop once `now()` has reached `when`."""

    def __init__(self, when: float, callback: Callable[..., object], *arguments: object) -> None:
        self.when = when
        self._callback, self._arguments = callback, arguments
        self._loop = loop = asyncio.get_running_loop()
        self._handle: asyncio.Handle = (
            self._approach() if _step(loop) else loop.call_at(when, callback, *arguments)
        )

    def cancel(self) -> None:
        self._handle.cancel()

    def _approach(self) -> asyncio.Handle:
        left, step = self.when - reader(self._loop)(), _step(self._loop)
        # A wait of more than a step may also end a step late, so it aims short.
        return self._loop.call_later(left - step if left > step + _SLACK else left, self._check)

    def _check(self) -> None:
        if reader(self._loop)() + _SLACK < self.when:
            self._handle = self._approach()
        else:
            self._callback(*self._arguments)


class PunctualTimer:
    """Like `Timer`, without the loop's rounding: it keeps the loop turning for the last stretch."""

    def __init__(self, when: float, callback: Callable[[], object]) -> None:
        self._when, self._callback = when, callback
        self._pending: Timer | asyncio.Handle = Timer(when - _ROUNDING, self._turn, -math.inf)

    def cancel(self) -> None:
        self._pending.cancel()

    def _turn(self, before: float) -> None:
        present = now()
        if present >= self._when:
            self._callback()
        elif present > before:
            self._pending = asyncio.get_running_loop().call_soon(self._turn, present)
        else:  # a virtual clock moves only while the loop waits
            self._pending = Timer(self._when, self._callback)


def call_at(when: float, callback: Callable[..., object], *arguments: object) -> Timer:
    """Like `loop.call_at`, for a time of `now()`."""
    return Timer(when, callback, *arguments)


def call_later(delay: float, callback: Callable[..., object], *arguments: object) -> Timer:
    """Like `loop.call_later`."""
    return Timer(now() + delay, callback, *arguments)


async def sleep_until(when: float) -> None:
    """Return once `now()` has reached `when`. Always yields to the loop."""
    rung = futures.Event()
    timer = Timer(when, rung.set)
    try:
        await rung.wait()
    finally:
        timer.cancel()


async def sleep(seconds: float) -> None:
    """Like `asyncio.sleep`."""
    await sleep_until(now() + seconds)


def timeout_at(when: float | None) -> contextlib.AbstractAsyncContextManager[asyncio.Timeout]:
    """Like `asyncio.timeout_at`, for a time of `now()`. Do not reschedule it."""
    if when is None or not _step(asyncio.get_running_loop()):
        return asyncio.timeout_at(when)
    return _timeout_by_timer(when)


@contextlib.asynccontextmanager
async def _timeout_by_timer(when: float) -> AsyncIterator[asyncio.Timeout]:
    async with asyncio.timeout(None) as limit:
        timer = Timer(when, limit.reschedule, 0)
        try:
            yield limit
        finally:
            timer.cancel()


def timeout(seconds: float | None) -> contextlib.AbstractAsyncContextManager[asyncio.Timeout]:
    """Like `asyncio.timeout`."""
    return timeout_at(None if seconds is None else now() + seconds)


@contextlib.contextmanager
def fine_timers() -> Iterator[None]:
    """Have Windows end waits to the millisecond, not every 15.6 ms. It costs some power."""
    if sys.platform == "win32":
        import ctypes

        winmm = ctypes.WinDLL("winmm")
        winmm.timeBeginPeriod(1)
        try:
            yield
        finally:
            winmm.timeEndPeriod(1)
    else:
        yield
