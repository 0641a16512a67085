"""Hands readings to subscribers, none of whom can delay the poller."""

import collections
import weakref
from collections.abc import Callable
from typing import Generic, Self, TypeAlias, TypeVar

from xmodio.support import checks, futures

T = TypeVar("T")

Selector: TypeAlias = Callable[[T, bool], bool]
"""Is given each item, and whether it is a change, and says whether the subscriber wants it."""


def every_item(item: object, changed: bool) -> bool:
    return True


def changes_only(item: object, changed: bool) -> bool:
    return changed


class Mailbox(Generic[T]):
    """`awaited` keeps a mailbox alive while a task waits on it, and that task with it."""

    def __init__(self, size: int, wants: Selector[T], awaited: set[futures.Event]) -> None:
        self.missed = 0
        self._wants, self._awaited = wants, awaited
        self._items: collections.deque[T] = collections.deque(maxlen=size)
        self._ready = futures.Event()
        self._ended = False

    async def get(self) -> T:
        while not self._items:
            if self._ended:
                raise StopAsyncIteration
            self._ready.clear()
            self._awaited.add(self._ready)
            try:
                await self._ready.wait()
            finally:
                self._awaited.discard(self._ready)
        return self._items.popleft()

    def offer(self, item: T, changed: bool) -> None:
        if self._wants(item, changed):
            self.missed += len(self._items) == self._items.maxlen
            self._items.append(item)
            self._ready.set()

    def end(self) -> None:
        self._ended = True
        self._ready.set()


class Subscription(Generic[T]):
    """An async iterator that gathers from the moment it is made, and ends when polling does.

    When its buffer is full the oldest item is dropped, and counted in `missed`.
    """

    def __init__(self, mailbox: Mailbox[T]) -> None:
        self._mailbox = mailbox

    @property
    def missed(self) -> int:
        """How many items were dropped from the full buffer."""
        return self._mailbox.missed

    @missed.setter
    def missed(self, count: int) -> None:
        self._mailbox.missed = count

    def __aiter__(self) -> Self:
        """Gives the items in order, until the poller ends."""
        return self

    async def __anext__(self) -> T:
        return await self._mailbox.get()


class Subscribers(Generic[T]):
    """Holds mailboxes weakly, so that leaving an `async for` is all the clean-up needed."""

    def __init__(self) -> None:
        self.references: list[weakref.ref[Mailbox[T]]] = []
        self._awaited: set[futures.Event] = set()

    def add(self, buffer: int, wants: Selector[T], ended: bool) -> Subscription[T]:
        mailbox = Mailbox(checks.integer("buffer", buffer, 1, 10_000_000), wants, self._awaited)
        if ended:
            mailbox.end()
        else:
            self._prune()
            self.references.append(weakref.ref(mailbox))
        return Subscription(mailbox)

    def publish(self, item: T, changed: bool) -> None:
        for reference in self.references:
            mailbox = reference()
            if mailbox is None:
                self._prune()
            else:
                mailbox.offer(item, changed)

    def end(self) -> None:
        references, self.references = self.references, []
        for reference in references:
            if mailbox := reference():
                mailbox.end()

    def _prune(self) -> None:
        self.references = [reference for reference in self.references if reference() is not None]
