"""Ways to run tasks and blocking calls so that none is cut short, left behind or hangs the exit."""

import asyncio
import contextlib
import threading
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

import anyio

from xmodio.support import futures

T = TypeVar("T")


class Steadfast(asyncio.Task[T]):
    """A task that runs to its end, even when a runner cancels all tasks and waits for them.

    A request to cancel goes to `on_cancel` instead. So `asyncio.timeout` does not work in it.
    """

    def __init__(
        self, work: Coroutine[Any, Any, T], name: str, on_cancel: Callable[[], None] = lambda: None
    ) -> None:
        super().__init__(work, name=name)
        self._on_cancel = on_cancel

    def cancel(self, msg: Any | None = None) -> bool:
        if not self.done():
            self._on_cancel()
        return False


async def uninterrupted(cleanup: Coroutine[Any, Any, None] | asyncio.Future[None]) -> None:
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


async def until_one_ends(*jobs: Coroutine[Any, Any, None], timeout: float | None = None) -> None:
    """Run `jobs` side by side until one ends or fails, or time is up. Then cancel the rest."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, timeout=timeout, return_when="FIRST_COMPLETED")
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    for task in done:
        task.result()


def in_thread(function: Callable[[], T]) -> asyncio.Future[T]:
    """Call `function` in a daemon thread: one stuck in an executor would block the exit."""
    loop = asyncio.get_running_loop()
    future: asyncio.Future[T] = loop.create_future()

    def settle(setter: Callable[[Any, Any], None], outcome: object) -> None:
        thread.join()
        setter(future, outcome)

    def work() -> None:
        outcome: tuple[Callable[[Any, Any], None], object]
        try:
            outcome = futures.succeed, function()
        except Exception as error:
            outcome = futures.fail, error
        with contextlib.suppress(RuntimeError):  # the loop has closed meanwhile
            loop.call_soon_threadsafe(settle, *outcome)

    thread = threading.Thread(target=work, name="xmodio-io", daemon=True)
    thread.start()
    return future
