"""Clean-up that outlives cancellation, and blocking calls that cannot hang the process."""

import asyncio
import contextlib
import threading
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

import anyio

T = TypeVar("T")


async def uninterrupted(cleanup: Coroutine[Any, Any, None]) -> None:
    """Run `cleanup` to its end, then deliver any cancellation that came meanwhile.

    anyio's shield does not stop `Task.cancel()`, and asyncio's does not wait: hence both.
    """
    task = asyncio.ensure_future(cleanup)
    cancelled = None
    with anyio.CancelScope(shield=True):
        while not task.done():
            try:
                await asyncio.wait([task])
            except asyncio.CancelledError as error:
                cancelled = error
    task.result()
    if cancelled is not None:
        raise cancelled


def in_thread(function: Callable[[], T]) -> asyncio.Future[T]:
    """Call `function` in a daemon thread: one stuck in an executor would block the exit."""
    loop = asyncio.get_running_loop()
    future: asyncio.Future[T] = loop.create_future()

    def settle(setter: Callable[[Any], None], outcome: object) -> None:
        thread.join()
        if not future.done():
            setter(outcome)

    def work() -> None:
        outcome: tuple[Callable[[Any], None], object]
        try:
            outcome = future.set_result, function()
        except Exception as error:
            outcome = future.set_exception, error
        with contextlib.suppress(RuntimeError):  # the loop has closed meanwhile
            loop.call_soon_threadsafe(settle, *outcome)

    thread = threading.Thread(target=work, name="xmodio-io", daemon=True)
    thread.start()
    return future
