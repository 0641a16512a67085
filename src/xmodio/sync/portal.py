"""Runs calls on an event loop in another thread, for callers that may be interrupted."""

import asyncio
import atexit
import inspect
import logging
import os
import queue
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from anyio.from_thread import start_blocking_portal

log = logging.getLogger("xmodio.sync")

# On Windows, Ctrl-C does not wake a thread that waits for a lock.
_LOOK_UP_PERIOD = 0.1
# For this long after an interrupt, more of them do not cut the clean-up short.
PATIENCE = 10.0


class _Call:
    """It tells its caller through a bare lock, which an interrupt cannot leave half taken."""

    def __init__(self, function: Callable[[], Any]) -> None:
        self._function = function
        self.result: Any = None
        self.error: BaseException | None = None
        self.abandoned = self.done = self._started = False
        self._task: asyncio.Task[Any] | None = None
        self._pending = threading.Lock()
        self._pending.acquire()

    async def run(self) -> None:
        if self._started:
            return
        self._started, self._task = True, asyncio.current_task()
        try:
            if self.abandoned:
                raise asyncio.CancelledError
            result = self._function()
            self.result = await result if inspect.iscoroutine(result) else result
        except BaseException as error:  # the caller's to see; it would end the portal
            self.error = error
        self.done, self._task = True, None
        self._pending.release()

    def cancel(self) -> None:
        if self._task is not None:
            self._task.cancel()

    def wait(self) -> None:
        while not self.done:
            self._pending.acquire(timeout=_LOOK_UP_PERIOD)


class Portal:
    """anyio's blocking portal, behind a thread that no signal interrupts.

    A `KeyboardInterrupt` inside that portal's own calls can leave a future's lock taken. The
    loop then hangs on it, and no safe value is ever written.
    """

    def __init__(self) -> None:
        self._inbox: queue.SimpleQueue[Callable[[], Any]] = queue.SimpleQueue()
        self._loop_thread: int | None = None
        # What has been entered and not yet left, oldest first. Only the loop's thread changes it.
        self._entered: dict[int, Any] = {}
        self._awaiting_block: set[int] = set()
        self._process = os.getpid()
        threading.Thread(target=self._pass_on, name="xmodio-relay", daemon=True).start()

    @property
    def alive(self) -> bool:
        """False in a forked process and in a dying interpreter, where a call would hang."""
        # Not `Thread.is_alive`: once interrupted, Python 3.11's says no for good.
        return os.getpid() == self._process and not sys.is_finalizing()

    def call(
        self,
        function: Callable[[], Any],
        *,
        shield: bool = False,
        undo: Callable[[Any], object] | None = None,
    ) -> Any:
        """Call `function` on the loop, and await its result if that is a coroutine.

        An interrupt cancels it, unless `shield` is set, and is raised once it has ended. If it
        had succeeded by then, `undo` gets the result that the caller never will.
        """
        if not self.alive:
            raise RuntimeError(
                "this object's event loop is gone: the process has forked or is exiting"
            )
        if threading.get_ident() == self._loop_thread:
            return _call_from_callback(function)
        call = _Call(function)
        try:
            self._inbox.put(call.run)
            call.wait()
        except BaseException:
            call.abandoned = not shield
            self._wind_up(call)
            if shield and call.error is not None:
                raise call.error  # noqa: B904  a failed clean-up matters more than Ctrl-C
            if undo is not None and call.error is None:
                undo(call.result)
            raise
        if call.error is not None:
            raise call.error
        return call.result

    async def enter(self, manager: Any, *, block: bool) -> Any:
        """Enter an async context manager. If not for a `block`, a later one may take it over."""
        key = id(manager)
        if block and key in self._awaiting_block:
            self._awaiting_block.remove(key)
            return manager
        result = await manager.__aenter__()
        self._entered[key] = manager
        if not block:
            self._awaiting_block.add(key)
        return result

    def forget(self, manager: Any) -> bool:
        """On the loop: note that `manager` is being left. Returns whether it was entered."""
        self._awaiting_block.discard(id(manager))
        return self._entered.pop(id(manager), None) is not None

    def leave(self, manager: Any, exc_info: tuple[Any, ...] = (None, None, None)) -> Any:
        """Leave `manager` if it is entered, whatever interrupts the caller meanwhile."""
        if not self.alive:
            return None
        return self.call(
            lambda: manager.__aexit__(*exc_info) if self.forget(manager) else None, shield=True
        )

    def leave_all(self) -> None:
        """Leave what is still entered: pollers first, since they need their ports."""
        newest_first = list(self._entered.values())[::-1]
        for manager in sorted(newest_first, key=inspect.isawaitable):
            try:
                self.leave(manager)
            except KeyboardInterrupt:
                continue
            except Exception as error:
                log.error("%r did not end in good order: %s", manager, error)

    def _wind_up(self, call: _Call) -> None:
        give_up_at = time.monotonic() + PATIENCE
        cancelled = False
        while not call.done:
            try:
                self._inbox.put(call.run)  # the interrupt may have come before it was queued
                if call.abandoned and not cancelled:
                    self._inbox.put(call.cancel)
                    cancelled = True
                call.wait()
            except (KeyboardInterrupt, SystemExit):
                if time.monotonic() > give_up_at:
                    raise

    def _pass_on(self) -> None:
        with start_blocking_portal() as portal:
            self._loop_thread = portal.call(threading.get_ident)
            while True:
                portal.start_task_soon(self._inbox.get())


def _call_from_callback(function: Callable[[], Any]) -> Any:
    result = function()
    if inspect.iscoroutine(result):
        result.close()
        raise RuntimeError(
            "a callback runs on xmodio's event loop, so it cannot make a call that waits"
        )
    return result


_portals: dict[int, Portal] = {}


def shared_portal() -> Portal:
    """The process's one portal, so that any poller can use any driver."""
    process = os.getpid()
    # `setdefault` picks one of two that are made at once, with no lock for a fork to inherit.
    return _portals.get(process) or _portals.setdefault(process, Portal())


@atexit.register
def _leave_all() -> None:
    if portal := _portals.get(os.getpid()):
        portal.leave_all()
