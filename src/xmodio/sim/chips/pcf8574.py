"""The PCF8574 and PCF8574A."""

import collections

from xmodio.sim.base import HISTORY_LENGTH, Signal, sample
from xmodio.sim.chips.base import ChipModel


class PCF8574Model(ChipModel):
    """A 0 in `inputs` is a pin pulled low from outside, by a switch or by a load.

    `history` has each change of `latch` as (time, value).
    """

    def __init__(self, address: int = 0x20) -> None:
        super().__init__(address)
        self.inputs: Signal[int] = 0xFF
        self.latch = 0xFF
        self.history: collections.deque[tuple[float, int]] = collections.deque(
            maxlen=HISTORY_LENGTH
        )
        self._levels_at_last_access = 0xFF

    @property
    def levels(self) -> int:
        """The pins' levels: high where both the latch and the outside leave them high."""
        return self.latch & sample(self.inputs, self.clock())

    @property
    def interrupting(self) -> bool:
        return self.levels != self._levels_at_last_access

    def write(self, data: bytes) -> bool:
        for byte in data:
            if byte != self.latch:
                self.latch = byte
                self.history.append((self.clock(), byte))
        self._levels_at_last_access = self.levels
        return True

    def read(self, count: int) -> bytes:
        self._levels_at_last_access = self.levels
        return bytes([self._levels_at_last_access]) * count

    def power_cycle(self) -> None:
        self.write(b"\xff")
