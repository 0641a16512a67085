"""The PCF8591."""

import collections

from xmodio.sim.base import HISTORY_LENGTH, Signal, sample
from xmodio.sim.chips.base import ChipModel

# For each input mode and channel: the pin, and the pin that it is measured against.
_MODES = (
    ((0, None), (1, None), (2, None), (3, None)),
    ((0, 3), (1, 3), (2, 3)),
    ((0, None), (1, None), (2, 3)),
    ((0, 1), (2, 3)),
)


class PCF8591Model(ChipModel):
    """`inputs` are the four pins' volts. `history` has each change of `output` as (time, volts).

    `control` and `dac` are the chip's two registers. Code 255 is `full_scale` volts.
    """

    def __init__(self, address: int = 0x48, *, full_scale: float = 10.0) -> None:
        super().__init__(address)
        self.full_scale = full_scale
        self.inputs: list[Signal[float]] = [0.0] * 4
        self.control = self.dac = 0
        self.history: collections.deque[tuple[float, float | None]] = collections.deque(
            maxlen=HISTORY_LENGTH
        )
        self._channel = 0
        self._previous_conversion = 0x80

    @property
    def output(self) -> float | None:
        """The output's volts, or None while it floats."""
        return self.dac * self.full_scale / 255 if self.control & 0x40 else None

    def write(self, data: bytes) -> bool:
        self._drive(data[0], self.dac)
        self._channel = data[0] & 3
        for byte in data[1:]:
            self._drive(self.control, byte)
        return True

    def read(self, count: int) -> bytes:
        data = bytearray()
        channels = _MODES[self.control >> 4 & 3]
        for _ in range(count):
            data.append(self._previous_conversion)
            channel = min(self._channel, len(channels) - 1)
            self._previous_conversion = self._convert(*channels[channel])
            # Without the output on, the oscillator stops and auto-increment does not work.
            if self.control & 0x44 == 0x44:
                self._channel = (channel + 1) % len(channels)
        return bytes(data)

    def power_cycle(self) -> None:
        self._drive(0, 0)
        self._channel, self._previous_conversion = 0, 0x80

    def _drive(self, control: int, dac: int) -> None:
        before = self.output
        self.control, self.dac = control, dac
        if self.output != before:
            self.history.append((self.clock(), self.output))

    def _convert(self, pin: int, against: int | None) -> int:
        now = self.clock()
        volts = sample(self.inputs[pin], now)
        if against is None:
            return min(max(round(volts / self.full_scale * 255), 0), 255)
        difference = round((volts - sample(self.inputs[against], now)) / self.full_scale * 255)
        return min(max(difference, -128), 127) & 0xFF
