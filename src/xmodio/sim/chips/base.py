"""What the simulated modem needs of a chip."""

import abc
from collections.abc import Callable

from xmodio.support.clock import monotonic


class ChipModel(abc.ABC):
    """A chip at a 7-bit address. `clock` is its modem's, once it has one.

    The modem finds it by its `address`.
    """

    def __init__(self, address: int) -> None:
        self.address = address
        self.clock: Callable[[], float] = monotonic

    @abc.abstractmethod
    def write(self, data: bytes) -> bool:
        """Take one transfer's bytes, and return whether all were acknowledged."""

    @abc.abstractmethod
    def read(self, count: int) -> bytes:
        """Give one transfer's bytes."""

    @abc.abstractmethod
    def power_cycle(self) -> None:
        """Go to the power-on state."""

    @property
    def interrupting(self) -> bool:
        """Whether the chip pulls INT low."""
        return False
