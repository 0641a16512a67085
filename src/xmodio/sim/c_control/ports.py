"""The 16 digital ports, kept as words in the bit order of WORDPORT."""

from collections import deque
from typing import NamedTuple

from xmodio.protocol.c_control.terminals import KEYS, OUTPUTS, TERMINALS, port_bit
from xmodio.sim.base import HISTORY_LENGTH

_PULLED_UP = sum(map(port_bit, (TERMINALS | KEYS).values()))


class OutputChange(NamedTuple):
    time: float
    name: str
    level: bool | None  # None: no longer driven


class Ports:
    def __init__(self) -> None:
        self.outside = _PULLED_UP  # what a port reads while it is an input
        self.driven = 0
        self.history: deque[OutputChange] = deque(maxlen=HISTORY_LENGTH)
        self._latch = 0  # what a port gives while it is an output

    @property
    def levels(self) -> int:
        return self._latch & self.driven | self.outside & ~self.driven

    def apply(self, bit: int, level: bool) -> None:
        self.outside = self.outside | bit if level else self.outside & ~bit

    def drive(self, mask: int, levels: int, time: float) -> None:
        self._change(self.driven | mask, self._latch & ~mask | levels & mask, time)

    def release(self, mask: int, time: float) -> None:
        self._change(self.driven & ~mask, self._latch, time)

    def toggle(self, mask: int, time: float) -> None:
        """An input stays an input."""
        self._change(self.driven, self._latch ^ mask, time)

    def drive_inverted(self, mask: int, time: float) -> None:
        self.drive(mask, ~self._latch, time)

    def reset(self, time: float) -> None:
        self._change(0, 0, time)

    def _change(self, driven: int, latch: int, time: float) -> None:
        changed = driven ^ self.driven | (latch ^ self._latch) & driven
        self.driven, self._latch = driven, latch
        if changed:
            for name, port in OUTPUTS.items():
                if (bit := port_bit(port)) & changed:
                    level = bool(latch & bit) if driven & bit else None
                    self.history.append(OutputChange(time, name, level))
