"""Runs a program's main coroutine so that being told to stop ends it in good order."""

import asyncio
import signal
import threading
from collections.abc import Coroutine
from typing import Any, TypeVar

T = TypeVar("T")

STOP_SIGNALS = ("SIGTERM", "SIGHUP", "SIGBREAK")


def run(main: Coroutine[Any, Any, T]) -> T:
    """Like `asyncio.run`, but SIGTERM and SIGHUP cancel `main` as Ctrl-C does.

    So `async with` blocks end, and safe values are written. `SystemExit` then follows, with
    the shell's code for that signal: 143 for SIGTERM.
    """
    with asyncio.Runner() as runner:
        return run_on(runner, main)


def run_on(runner: asyncio.Runner, main: Coroutine[Any, Any, T]) -> T:
    received: list[int] = []
    previous: dict[int, Any] = {}

    async def supervised() -> T:
        task, loop = asyncio.current_task(), asyncio.get_running_loop()
        assert task is not None

        def stop(number: int, frame: object) -> None:
            received.append(number)
            loop.call_soon_threadsafe(task.cancel)

        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in STOP_SIGNALS if hasattr(signal, name)):
                if signal.getsignal(number) is signal.SIG_DFL:  # nohup's choice stands
                    previous[number] = signal.signal(number, stop)
        return await main

    try:
        return runner.run(supervised())
    except asyncio.CancelledError:
        if received:
            raise SystemExit(128 + received[0]) from None
        raise
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
