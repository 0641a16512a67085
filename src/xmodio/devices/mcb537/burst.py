"""The samples of one burst, and the converter's arithmetic."""

import array
from typing import TYPE_CHECKING, Self, cast

if TYPE_CHECKING:
    _ByteArray = array.array[int]
else:
    _ByteArray = array.array  # not subscriptable before Python 3.12

_REFERENCE = 5.0


def to_volts(code: int, bits: int) -> float:
    return code * _REFERENCE / (1 << bits)


class Burst(_ByteArray):
    """8-bit codes, `interval` seconds apart. `numpy.asarray(burst)` takes them without a copy.

    `channel` is the input that was sampled, and `volts_per_code` the size of one step.
    """

    channel: int
    interval: float
    volts_per_code = to_volts(1, 8)

    def __new__(cls, codes: bytes, channel: int, interval: float) -> Self:
        burst = cast(Self, super().__new__(cls, "B", codes))
        burst.channel, burst.interval = channel, interval
        return burst

    def volts(self) -> list[float]:
        """The samples in volts."""
        return [code * self.volts_per_code for code in self]

    def __repr__(self) -> str:
        return f"<Burst of {len(self)} samples from channel {self.channel}>"
