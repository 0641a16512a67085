"""Stands between the stop signals and their handlers while an end is owed.

| The signal's handler | What happens instead |
|---|---|
| None, so that it kills | All ends are brought about, and then it kills |
| Any, while an end is under way | It is called once that is over |
| One that raises, in the library's or asyncio's code | It raises between two turns of the loop |
"""

import _thread
import asyncio
import contextlib
import functools
import inspect
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any, NoReturn

from xmodio.support.process_end import debts

STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]
# A loop that has not heard of a signal within this time counts as blocked.
BLOCKED_AFTER = 2.0
# An exception in the middle of these can lose a reply, a timer or a task's wake-up.
_DELICATE_PACKAGES = {"xmodio", "asyncio", "anyio"}
_AWAITS = inspect.CO_COROUTINE | inspect.CO_ASYNC_GENERATOR


class _State:
    def __init__(self) -> None:
        self.killed_by: int | None = None
        self.overdue: int | None = None
        self.held: dict[int, tuple[asyncio.AbstractEventLoop, Any]] = {}
        self.ends_at_once = 0
        self.taken: set[int] = set()
        self.postponed_at: float | None = None


_state = _State()


class _Guard:
    """A signal's handler in place of `previous`."""

    def __init__(self, previous: Any) -> None:
        self.previous = previous

    def __call__(self, number: int, frame: FrameType | None) -> None:
        if (overdue := _state.overdue) is not None:
            _state.overdue = None
            raise SystemExit(128 + overdue)
        if self.previous is signal.SIG_DFL:
            # A later handler may pass its signal on to "the previous one", if that is a function.
            if signal.getsignal(number) is self:
                _end_and_die(number)
        elif _state.killed_by is None:
            self._pass_on(number, frame)

    def _pass_on(self, number: int, frame: FrameType | None) -> None:
        running = _running_here()
        if any(debt.under_way for debt in running) and not _loop_is_deaf():
            _expect_turn(running[0].loop)
            _state.held[number] = (running[0].loop, self.previous)
            return
        if _state.ends_at_once and signal.Signals(number).name != "SIGHUP":  # may mean "reload"
            for debt in running:
                debt.ask(last=False)
        try:
            self.previous(number, frame)
        except (KeyboardInterrupt, SystemExit) as stop:
            if not (running and _is_delicate(frame)) or _loop_is_deaf():
                raise
            _expect_turn(running[0].loop)
            running[0].loop.call_soon_threadsafe(_raise, stop)


def handler_of(number: int) -> Any:
    """The program's own handler, or `SIG_DFL` or `SIG_IGN`."""
    handler = signal.getsignal(number)
    return handler.previous if isinstance(handler, _Guard) else handler


@contextlib.contextmanager
def stop_signals_go_to(handler: Callable[[int, object], None]) -> Iterator[None]:
    # nohup's choice stands, and so does a handler of the user's.
    ours = [number for number in STOP_SIGNALS if handler_of(number) is signal.SIG_DFL]
    try:
        _state.taken.update(ours)
        for number in ours:
            signal.signal(number, handler)
        update()
        yield
    finally:
        for number in ours:
            signal.signal(number, _Guard(signal.SIG_DFL))
        _state.taken.difference_update(ours)
        update()


@contextlib.contextmanager
def end_on_signals() -> Iterator[None]:
    """Within this block, Ctrl-C and SIGTERM end the running pollers at once.

    It is for hosts, such as uvicorn, that catch those signals and then wait for their clients.
    The safe values are written, `changes()` ends, and the host gets its signal as before.
    """
    update()
    _state.ends_at_once += 1
    try:
        yield
    finally:
        _state.ends_at_once -= 1


def update() -> None:
    """Follow a change in what is owed. Python lets only the main thread do this."""
    if threading.current_thread() is not threading.main_thread():
        return
    here = _owed_here()
    if _state.killed_by is not None and not here:
        _die(_state.killed_by)
    for number in (signal.SIGINT, *STOP_SIGNALS):
        handler = handler_of(number)
        if handler is signal.SIG_DFL:  # on Windows the console's handler sees to these
            wanted = bool(debts.owed()) and sys.platform != "win32"
        else:
            wanted = bool(here) and callable(handler)
        if wanted != isinstance(signal.getsignal(number), _Guard):
            signal.signal(number, _Guard(handler) if wanted else _unless_outdated(handler))
    if not any(debt.under_way for debt in here):
        held, _state.held = _state.held, {}
        for number, (loop, handler) in held.items():
            loop.call_soon(handler, number, None)
    if not here:
        _state.overdue = _state.postponed_at = None


def interrupt_if_blocked(number: int) -> None:
    """Raise `SystemExit` in code, such as `input()`, that blocks the main thread's loop."""
    heard: list[bool] = []

    def watch() -> None:
        time.sleep(BLOCKED_AFTER)
        if not heard and _running_here():
            _state.overdue = number
            if sys.platform == "win32":
                signal.raise_signal(signal.SIGINT)  # no other signal ends a wait there
            else:
                signal.pthread_kill(threading.main_thread().ident or 0, number)

    for debt in _running_here()[:1]:
        debt.loop.call_soon_threadsafe(heard.append, True)
        _thread.start_new_thread(watch, ())  # `threading` takes locks: not in a handler


def _owed_here() -> list[debts.Debt]:
    return [debt for debt in debts.owed() if debt.thread is threading.main_thread()]


def _running_here() -> list[debts.Debt]:
    return [debt for debt in _owed_here() if debt.loop.is_running()]


def _unless_outdated(handler: Any) -> Any:
    """asyncio's runner leaves its Ctrl-C handler to us if it finds ours when its task ends."""
    task = handler.keywords.get("main_task") if isinstance(handler, functools.partial) else None
    return signal.default_int_handler if task is not None and task.done() else handler


def _is_delicate(frame: FrameType | None) -> bool:
    """It is not within a coroutine of the program's, or that has called into our packages."""
    while frame is not None:
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package in _DELICATE_PACKAGES:
            break
        if frame.f_code.co_flags & _AWAITS and package not in sys.stdlib_module_names:
            return False
        frame = frame.f_back
    return True


def _expect_turn(loop: asyncio.AbstractEventLoop) -> None:
    if _state.postponed_at is None:
        _state.postponed_at = time.monotonic()
        loop.call_soon_threadsafe(setattr, _state, "postponed_at", None)


def _loop_is_deaf() -> bool:
    since = _state.postponed_at
    return since is not None and time.monotonic() - since > BLOCKED_AFTER


def _raise(error: BaseException) -> NoReturn:
    raise error


def _end_and_die(number: int) -> None:
    if _state.killed_by is not None:
        return
    _state.killed_by = number
    if not _running_here():
        _die(number)

    def give_up_after(seconds: float) -> None:
        time.sleep(seconds)
        debts.give_up(debts.owed())
        os._exit(128 + number)

    # This handler has interrupted their loop, so it cannot wait: `update` goes on from here.
    for debt in debts.owed():
        debt.ask()
    interrupt_if_blocked(number)
    _thread.start_new_thread(give_up_after, (debts.time_needed(debts.owed()),))


def _die(number: int) -> None:
    debts.finish(debts.owed())
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    _state.killed_by = None  # a container's first process outlives that
    raise SystemExit(128 + number)


def _start_afresh() -> None:
    """A forked child owes nothing, and must not take a signal for its parent's."""
    for number in _state.taken:
        signal.signal(number, signal.SIG_DFL)
    vars(_state).update(vars(_State()))
    update()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_afresh)
