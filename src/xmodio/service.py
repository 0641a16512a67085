"""Runs a program's main coroutine so that being told to stop ends it in good order."""

import asyncio
import contextlib
import signal
import threading
from collections.abc import Callable, Coroutine, Iterator
from typing import Any, TypeVar

T = TypeVar("T")

_STOP_SIGNALS = ("SIGTERM", "SIGHUP", "SIGBREAK")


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

    async def supervised() -> T:
        task, loop = asyncio.current_task(), asyncio.get_running_loop()
        assert task is not None

        def stop(number: int, frame: object) -> None:
            received.append(number)
            loop.call_soon_threadsafe(task.cancel)

        if threading.current_thread() is threading.main_thread():
            handlers.enter_context(stop_signals_go_to(stop))
        return await main

    with asyncio.Runner(loop_factory=loop_factory) as runner, contextlib.ExitStack() as handlers:
        try:
            return runner.run(supervised())
        except asyncio.CancelledError:
            if received:
                raise SystemExit(128 + received[0]) from None
            raise


@contextlib.contextmanager
def stop_signals_go_to(handler: Callable[[int, object], None]) -> Iterator[None]:
    numbers = [getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name)]
    # nohup's choice stands, and so does a handler of the user's.
    ours = [number for number in numbers if signal.getsignal(number) is signal.SIG_DFL]
    try:
        for number in ours:
            signal.signal(number, handler)
        yield
    finally:
        for number in ours:
            signal.signal(number, signal.SIG_DFL)
