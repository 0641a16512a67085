"""Settles futures whose waiter may have been cancelled, even within the last instruction.

asyncio's Ctrl-C handler cancels the main task from wherever the program is. So a future can be
cancelled between `done()` and `set_result()`, and asking first is not enough.
"""

import asyncio
from typing import Any, TypeVar

T = TypeVar("T")


def succeed(future: asyncio.Future[T], result: T) -> None:
    try:  # noqa: SIM105 - every exchange comes this way, and `suppress` costs three calls
        future.set_result(result)
    except asyncio.InvalidStateError:
        pass


def fail(future: asyncio.Future[Any], error: Exception) -> None:
    try:  # noqa: SIM105
        future.set_exception(error)
    except asyncio.InvalidStateError:
        pass


class Event:
    """Like `asyncio.Event`, whose `set` can fail in that way."""

    def __init__(self) -> None:
        self._is_set = False
        self._waiters: list[asyncio.Future[None]] = []

    def set(self) -> None:
        if not self._is_set:
            self._is_set = True
            for waiter in self._waiters:
                succeed(waiter, None)

    def clear(self) -> None:
        self._is_set = False

    async def wait(self) -> None:
        if not self._is_set:
            waiter = asyncio.get_running_loop().create_future()
            self._waiters.append(waiter)
            try:
                await waiter
            finally:
                self._waiters.remove(waiter)
