"""Hands readings to subscribers, none of whom can delay the poller."""

import asyncio
import collections
import weakref
from typing import Generic, Self, TypeVar

from xmodio.support import checks

T = TypeVar("T")


class Subscription(Generic[T]):
    """An async iterator that gathers from the moment it is made, and ends when polling does.

    When its buffer is full the oldest item is dropped, and counted in `missed`.
    """

    def __init__(self, buffer: int, changes_only: bool) -> None:
        self.missed = 0
        self._changes_only = changes_only
        self._items: collections.deque[T] = collections.deque(
            maxlen=checks.integer("buffer", buffer, 1, 10_000_000)
        )
        self._ready = asyncio.Event()
        self._ended = False

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> T:
        while not self._items:
            if self._ended:
                raise StopAsyncIteration
            self._ready.clear()
            await self._ready.wait()
        return self._items.popleft()

    def _put(self, item: T) -> None:
        self.missed += len(self._items) == self._items.maxlen
        self._items.append(item)
        self._ready.set()

    def _end(self) -> None:
        self._ended = True
        self._ready.set()


class Subscribers(Generic[T]):
    """Holds subscriptions weakly, so that leaving an `async for` is all the clean-up needed."""

    def __init__(self) -> None:
        self.references: list[weakref.ref[Subscription[T]]] = []

    def add(self, buffer: int, changes_only: bool, ended: bool) -> Subscription[T]:
        subscription: Subscription[T] = Subscription(buffer, changes_only)
        if ended:
            subscription._end()
        else:
            self._prune()
            self.references.append(weakref.ref(subscription))
        return subscription

    def publish(self, item: T, changed: bool) -> None:
        for reference in self.references:
            subscription = reference()
            if subscription is None:
                self._prune()
            elif changed or not subscription._changes_only:
                subscription._put(item)

    def end(self) -> None:
        references, self.references = self.references, []
        for reference in references:
            if subscription := reference():
                subscription._end()

    def _prune(self) -> None:
        self.references = [reference for reference in self.references if reference() is not None]
