"""Horter's I2HAA."""

import collections

from xmodio.sim.base import HISTORY_LENGTH
from xmodio.sim.chips.base import ChipModel


class I2HAAModel(ChipModel):
    """`codes` are the four outputs. `history` has each change as (time, channel, volts).

    What the card does with a short transfer, another channel or a code above 1023 is not
    documented. The model ignores the first two, and takes the last as full scale.

    Code 1023 is `full_scale` volts.
    """

    def __init__(self, address: int = 0x58, *, full_scale: float = 10.23) -> None:
        super().__init__(address)
        self.full_scale = full_scale
        self.codes = [0] * 4
        self.history: collections.deque[tuple[float, int, float]] = collections.deque(
            maxlen=HISTORY_LENGTH
        )

    @property
    def outputs(self) -> list[float]:
        """The outputs' volts."""
        return [code * self.full_scale / 1023 for code in self.codes]

    def write(self, data: bytes) -> bool:
        if len(data) >= 3 and data[0] < 4:
            self._drive(data[0], min(data[1] + 256 * data[2], 1023))
        return True

    def read(self, count: int) -> bytes:
        return b"\xff" * count

    def power_cycle(self) -> None:
        for channel in range(4):
            self._drive(channel, 0)

    def _drive(self, channel: int, code: int) -> None:
        if code != self.codes[channel]:
            self.codes[channel] = code
            self.history.append((self.clock(), channel, self.outputs[channel]))
