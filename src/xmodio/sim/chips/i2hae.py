"""Horter's I2HAE."""

from xmodio.sim.base import Signal, sample
from xmodio.sim.chips.base import ChipModel


class I2HAEModel(ChipModel):
    """`inputs` are the five terminals' volts. A read gives the pointer, then values from it on.

    `pointer` is the one last written. Code 1023 is `full_scale` volts.
    """

    def __init__(self, address: int = 0x08, *, full_scale: float = 10.0) -> None:
        super().__init__(address)
        self.full_scale = full_scale
        self.inputs: list[Signal[float]] = [0.0] * 5
        self.pointer = 0

    def write(self, data: bytes) -> bool:
        self.pointer = data[0]
        return True

    def read(self, count: int) -> bytes:
        data, now = bytearray([self.pointer]), self.clock()
        for signal in self.inputs[self.pointer :]:
            code = min(max(round(sample(signal, now) / self.full_scale * 1023), 0), 1023)
            data += bytes([code & 0xFF, code >> 8])
        return bytes(data[:count].ljust(count, b"\xff"))

    def power_cycle(self) -> None:
        self.pointer = 0
