"""Runs calls on an event loop in another thread, for callers that may be interrupted."""

import asyncio
import atexit
import contextlib
import functools
import inspect
import logging
import os
import queue
import sys
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from typing import Any

import attrs
from anyio.from_thread import start_blocking_portal

from xmodio.errors import SafeValueError
from xmodio.support.process_end import signals

log = logging.getLogger("xmodio.sync")

# On Windows, Ctrl-C does not wake a thread that waits for a lock.
_LOOK_UP_PERIOD = 0.1
# For this long after an interrupt, more of them do not cut the clean-up short.
PATIENCE = 10.0
_NO_ERROR = (None, None, None)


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


@attrs.define
class _Entry:
    manager: Any
    awaits_block: bool
    watch: weakref.ref[Any] | None
    left: asyncio.Event | None = None


class Portal:
    """anyio's blocking portal, behind a thread that no signal interrupts.

    A `KeyboardInterrupt` inside that portal's own calls can leave a future's lock taken. The
    loop then hangs on it, and no safe value is ever written.
    """

    def __init__(self) -> None:
        self._inbox: queue.SimpleQueue[Callable[[], Any]] = queue.SimpleQueue()
        self._loop_thread: int | None = None
        # What has been entered and not yet left, oldest first. Only the loop's thread changes it.
        self._entered: dict[int, _Entry] = {}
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

    async def enter(
        self, manager: Any, *, block: bool, watch: weakref.ref[Any] | None = None
    ) -> Any:
        """Enter an async context manager. If not for a `block`, a later one may take it over.

        `watch` is the block's, from `watch_block`.
        """
        entry = self._entered.get(id(manager))
        if block and entry is not None and entry.awaits_block:
            entry.awaits_block, entry.watch = False, watch
            return manager
        result = await manager.__aenter__()
        self._entered[id(manager)] = _Entry(manager, not block, watch)
        return result

    def watch_block(self, manager: Any, bound_exit: object) -> weakref.ref[Any]:
        """Leave `manager` if the block that holds `bound_exit` drops it without having done so.

        Python skips `__exit__` if Ctrl-C comes just as that is called. From the drop to our
        inbox no Python code runs, so no interrupt can come between.
        """

        async def leave_if_skipped() -> None:
            entry = self._entered.get(id(manager))
            if entry is not None and entry.watch is not None and entry.watch() is None:
                with _failure_logged(manager):
                    await self._leave(manager)

        return weakref.ref(bound_exit, functools.partial(self._inbox.put, leave_if_skipped))

    def forget(self, manager: Any) -> None:
        """On the loop: note that `manager` is being ended in another way."""
        self._entered.pop(id(manager), None)

    def leave(self, manager: Any, exc_info: tuple[Any, ...] = _NO_ERROR) -> Any:
        """Leave `manager` if it is entered, whatever interrupts the caller meanwhile.

        If another thread is leaving it, wait for that.
        """
        if not (self.alive and id(manager) in self._entered):
            return None
        try:
            return self.call(functools.partial(self._leave, manager, exc_info), shield=True)
        finally:
            signals.update()

    def leave_all(self) -> None:
        """Leave what is still entered: pollers first, since they need their ports."""
        newest_first = [entry.manager for entry in self._entered.copy().values()][::-1]
        for manager in sorted(newest_first, key=inspect.isawaitable):
            with contextlib.suppress(KeyboardInterrupt), _failure_logged(manager):
                self.leave(manager)

    async def _leave(self, manager: Any, exc_info: tuple[Any, ...] = _NO_ERROR) -> Any:
        if (entry := self._entered.get(id(manager))) is None:
            return None
        if entry.left is not None:
            await entry.left.wait()
            return None
        entry.left, entry.awaits_block, entry.watch = asyncio.Event(), False, None
        try:
            return await manager.__aexit__(*exc_info)
        finally:
            entry.left.set()
            if self._entered.get(id(manager)) is entry:
                self.forget(manager)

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


@contextlib.contextmanager
def _failure_logged(manager: Any) -> Iterator[None]:
    try:
        yield
    except SafeValueError:
        pass  # the poller has logged it
    except Exception as error:
        log.error("%r did not end in good order: %s", manager, error)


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
