"""A point that counts the pulses on an input."""

from typing import TypeVar

from xmodio.polling.conditioning import Tally
from xmodio.polling.feed import Feed
from xmodio.polling.point import Point

T = TypeVar("T")


class Counter(Point[T]):
    """A point whose value is the number of edges seen so far. Made by `Poller.add_counter`."""

    def __init__(self, feed: Feed, tally: Tally, unit: str) -> None:
        super().__init__(feed, None, unit, kind=int, span=(0, None, 1))
        self._tally = tally

    @property
    def gaps(self) -> int:
        """How many pulses could have hidden in lapses of polling. At 0 the count is exact."""
        return self._tally.gaps
