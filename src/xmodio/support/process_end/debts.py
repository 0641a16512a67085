"""The ends that the process still owes, and how to bring them about from any thread."""

import asyncio
import atexit
import contextlib
import contextvars
import functools
import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable

log = logging.getLogger("xmodio")

# What a debt gets beyond its own time-out, for a loop that is slow to take it up.
GRACE = 3.0
_LOOK_PERIOD = 0.002
_RUN_PERIOD = 0.02
# A loop that has stood still this long is not merely between two `run_until_complete`.
_ABANDONED_AFTER = 0.5

on_failure: contextvars.ContextVar[Callable[[], object]] = contextvars.ContextVar("on_failure")
"""Whoever runs the program may set this, to hear of an end that fails in any of its tasks."""


class Debt:
    """An end that is owed. Its owner sets `under_way` once that has begun."""

    def __init__(
        self, loop: asyncio.AbstractEventLoop, begin: Callable[[bool], object], timeout: float
    ) -> None:
        self.loop, self.timeout, self.thread = loop, timeout, threading.current_thread()
        self.under_way = False
        self.note_failure = on_failure.get(lambda: None)
        self._begin = begin

    def ask(self, last: bool = True) -> None:
        """Have the loop begin the end, at its next turn. `last`: the loop goes right after it."""
        self.under_way = True
        with contextlib.suppress(RuntimeError):  # closed: `finish` reports it
            self.loop.call_soon_threadsafe(self._begin, last)


# Signal handlers use this too, so there is no lock: each use of a list is atomic.
_debts: list[Debt] = []


def owed() -> list[Debt]:
    return _debts.copy()


def add(debt: Debt) -> None:
    _debts.append(debt)
    if "close" not in getattr(debt.loop, "__dict__", ["close"]):
        # asyncio has no hook for this, and nothing can be sent once the loop is closed.
        vars(debt.loop)["close"] = functools.partial(_finish_and_close, debt.loop)


def remove(debt: Debt) -> None:
    with contextlib.suppress(ValueError):
        _debts.remove(debt)
    hook = getattr(debt.loop.close, "func", None)
    if hook is _finish_and_close and not owed_on(debt.loop):
        del vars(debt.loop)["close"]


def owed_on(loop: asyncio.AbstractEventLoop) -> list[Debt]:
    return [debt for debt in owed() if debt.loop is loop]


def time_needed(debts: Iterable[Debt]) -> float:
    return max((debt.timeout for debt in debts), default=0) + GRACE


def finish(debts: list[Debt], within: float | None = None) -> None:
    """Bring these ends about and wait for them, whatever interrupts the caller meanwhile."""
    start = time.monotonic()
    deadline = start + (time_needed(debts) if within is None else within)
    while left := [debt for debt in debts if debt in _debts]:
        if time.monotonic() > deadline or all(debt.loop.is_closed() for debt in left):
            give_up(left)
            return
        with contextlib.suppress(KeyboardInterrupt, SystemExit):
            for debt in left:
                debt.ask()
            patient = time.monotonic() - start < _ABANDONED_AFTER
            for debt in left:
                if debt.thread is threading.current_thread() or not patient:
                    _run_briefly(debt.loop)
            time.sleep(_LOOK_PERIOD)


def give_up(debts: list[Debt]) -> None:
    if debts:
        log.error("safe values may not have been written: their event loop is blocked or gone")
    for debt in debts:
        remove(debt)


def _run_briefly(loop: asyncio.AbstractEventLoop) -> None:
    if not (loop.is_running() or loop.is_closed()):
        with contextlib.suppress(RuntimeError):  # its own thread has taken it back
            stop = loop.call_later(_RUN_PERIOD, loop.stop)
            try:
                loop.run_forever()
            finally:
                stop.cancel()


def _finish_and_close(loop: asyncio.AbstractEventLoop) -> None:
    if not loop.is_running():
        finish(owed_on(loop))
    type(loop).close(loop)


def _finish_all() -> None:
    if _debts:
        previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
        finish(owed())
        signal.signal(signal.SIGINT, previous or signal.SIG_DFL)


# Twice, since a Ctrl-C at its first instruction skips an exit function.
atexit.register(_finish_all)
atexit.register(_finish_all)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_debts.clear)
