"""Runs a program's main coroutine so that being told to stop ends it in good order."""

import asyncio
import contextlib
import functools
import signal
import socket
import threading
from collections.abc import Callable, Coroutine, Iterator
from typing import Any, TypeVar

from xmodio.errors import SafeValueError
from xmodio.support.process_end import debts, signals

T = TypeVar("T")


def run(main: Coroutine[Any, Any, T]) -> T:
    """Like `asyncio.run`, but SIGTERM and SIGHUP cancel `main` as Ctrl-C does.

    So `async with` blocks end, and safe values are written. `SystemExit` then follows, with
    the shell's code for that signal: 143 for SIGTERM.
    """
    return run_on(None, main)


def run_on(
    loop_factory: Callable[[], asyncio.AbstractEventLoop] | None, main: Coroutine[Any, Any, T]
) -> T:
    received: list[int] = []
    end_failed = asyncio.Event()

    async def supervised() -> T:
        task, loop = asyncio.current_task(), asyncio.get_running_loop()
        assert task is not None

        def stop(number: int, frame: object) -> None:
            if not received:
                end_failed.clear()
            received.append(number)
            if not task.done():
                loop.call_soon_threadsafe(task.cancel)
            elif len(received) > 1 and loop.is_running():  # the runner waits for other tasks
                raise SystemExit(128 + received[0])
            signals.interrupt_if_blocked(number)

        debts.on_failure.set(end_failed.set)
        if loop.get_exception_handler() is None:
            loop.set_exception_handler(_report_unless_logged)
        if threading.current_thread() is threading.main_thread():
            handlers.enter_context(signals.stop_signals_go_to(stop))
            if isinstance(loop, asyncio.SelectorEventLoop):
                handlers.enter_context(_woken_by_signals(loop))
        return await main

    try:
        # The handlers outlast the runner, whose last act is to end the other tasks.
        with (
            contextlib.ExitStack() as handlers,
            asyncio.Runner(loop_factory=loop_factory) as runner,
        ):
            return runner.run(supervised())
    except asyncio.CancelledError:
        if received:  # a service manager takes the signal's code for a clean stop
            raise SystemExit(1 if end_failed.is_set() else 128 + received[0]) from None
        raise


def _report_unless_logged(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    if not isinstance(context.get("exception"), SafeValueError):  # the poller logs that itself
        loop.default_exception_handler(context)


@contextlib.contextmanager
def _woken_by_signals(loop: asyncio.AbstractEventLoop) -> Iterator[None]:
    """An idle selector loop sleeps through a signal that another thread gets, as on Windows."""
    receiver, sender = _wake_up_sockets()
    loop.add_reader(receiver, _drain, receiver)
    previous = signal.set_wakeup_fd(sender.fileno(), warn_on_full_buffer=False)
    try:
        yield
    finally:
        signal.set_wakeup_fd(previous)


def _drain(receiver: socket.socket) -> None:
    # After a turn that an exception has cut short, the loop calls a reader twice.
    with contextlib.suppress(BlockingIOError):
        receiver.recv(4096)


@functools.cache
def _wake_up_sockets() -> tuple[socket.socket, socket.socket]:
    """Never closed: if Ctrl-C skips the clean-up, Python must not write to their successor."""
    receiver, sender = socket.socketpair()
    receiver.setblocking(False)
    sender.setblocking(False)
    return receiver, sender
