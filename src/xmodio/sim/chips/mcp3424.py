"""The MCP3424."""

import math

from xmodio.sim.base import Signal, sample
from xmodio.sim.chips.base import ChipModel

_NOT_READY, _CONTINUOUS = 0x80, 0x10
_RATES = (240, 60, 15, 3.75)


class MCP3424Model(ChipModel):
    """`inputs` are the four terminals' values, of which `full_scale` gives the chip 2.048 V.

    A conversion takes its nominal time x `slowness`; a real chip's may be up to 1.37. Until it
    ends, a read gives the result before it, even if that came from another channel. A byte that
    starts no conversion lets a running one end with its old settings.
    """

    def __init__(
        self, address: int = 0x68, *, full_scale: float = 2.048, slowness: float = 1.0
    ) -> None:
        super().__init__(address)
        self.full_scale = full_scale
        self.slowness = slowness
        self.inputs: list[Signal[float]] = [0.0] * 4
        self._ends_at: float | None
        self.power_cycle()

    def write(self, data: bytes) -> bool:
        self._catch_up()
        for byte in data:
            self._settings = byte & ~_NOT_READY
            if byte & (_NOT_READY | _CONTINUOUS):
                self._converting, self._is_new = self._settings, False
                self._ends_at = self.clock() + self._conversion_time()
        return True

    def read(self, count: int) -> bytes:
        self._catch_up()
        size = 3 if _bits(self._settings) == 18 else 2
        data = (self._code % (1 << 8 * size)).to_bytes(size, "big")
        status = self._settings | (0 if self._is_new else _NOT_READY)
        self._is_new &= count <= size
        return (data + bytes([status]) * count)[:count]

    def power_cycle(self) -> None:
        self._settings = self._converting = _CONTINUOUS
        self._code, self._is_new = 0, False
        # The clock may change when the card is plugged in, so the next transfer sets this.
        self._ends_at = None

    def _conversion_time(self) -> float:
        return self.slowness / _RATES[self._converting >> 2 & 3]

    def _catch_up(self) -> None:
        now, time = self.clock(), self._conversion_time()
        ended = now if self._ends_at is None else self._ends_at
        if ended > now:
            return
        if self._settings & _CONTINUOUS:
            ended += (now - ended) // time * time
        self._ends_at = ended + time if self._settings & _CONTINUOUS else math.inf
        share = sample(self.inputs[self._converting >> 5 & 3], ended) / self.full_scale
        limit = 1 << _bits(self._converting) - 1
        code = round(share * (1 << (self._converting & 3)) * limit)
        self._code, self._is_new = min(max(code, -limit), limit - 1), True


def _bits(settings: int) -> int:
    return 12 + 2 * (settings >> 2 & 3)
