"""The LM75 and NXP's LM75A."""

import math

from xmodio.sim.base import Signal, sample
from xmodio.sim.chips.base import ChipModel

_TEMPERATURE, _CONFIGURATION, _HYSTERESIS, _LIMIT = range(4)


class LM75Model(ChipModel):
    """`temperature` is in °C, and is converted to `bits`: 9 or 11.

    The datasheets leave the bits below those undefined; here they read as 1.

    `pointer` is the register that a read gives.
    """

    pointer: int

    def __init__(self, address: int = 0x48, *, bits: int = 9) -> None:
        super().__init__(address)
        if bits not in (9, 11):
            raise ValueError(f"bits must be 9 or 11, not {bits!r}")
        self.bits = bits
        self.temperature: Signal[float] = 21.5
        self.power_cycle()

    def write(self, data: bytes) -> bool:
        self.pointer = data[0] & 3
        register = self._registers.get(self.pointer, bytearray())
        given = data[1 : 1 + len(register)]
        register[: len(given)] = given
        return True

    def read(self, count: int) -> bytes:
        register = (
            self._convert() if self.pointer == _TEMPERATURE else self._registers[self.pointer]
        )
        return bytes(register * count)[:count]

    def power_cycle(self) -> None:
        self.pointer = _TEMPERATURE
        self._registers = {
            _CONFIGURATION: bytearray(1),
            _HYSTERESIS: bytearray([75, 0]),
            _LIMIT: bytearray([80, 0]),
        }

    def _convert(self) -> bytes:
        degrees = min(max(sample(self.temperature, self.clock()), -55), 125)
        undefined = (1 << 16 - self.bits) - 1
        return (math.floor(degrees * 256) | undefined).to_bytes(2, "big", signed=True)
