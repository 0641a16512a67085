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
        self._high = 0  # within `driven`

    @property
    def levels(self) -> int:
        return self._high | self.outside & ~self.driven

    def apply(self, bit: int, level: bool) -> None:
        self.outside = self.outside | bit if level else self.outside & ~bit

    def drive(self, mask: int, levels: int, time: float) -> None:
        self._change(self.driven | mask, self._high & ~mask | levels & mask, time)

    def release(self, mask: int, time: float) -> None:
        self._change(self.driven & ~mask, self._high & ~mask, time)

    def _change(self, driven: int, high: int, time: float) -> None:
        changed = driven ^ self.driven | high ^ self._high
        self.driven, self._high = driven, high
        if changed:
            for name, port in OUTPUTS.items():
                if (bit := port_bit(port)) & changed:
                    level = bool(high & bit) if driven & bit else None
                    self.history.append(OutputChange(time, name, level))
