"""INT mode: one STATUS stands in for reading all input cards while none has changed."""

import math

from xmodio.channels import Script
from xmodio.devices.i2c_modem.bus import Bus
from xmodio.devices.i2c_modem.expander import Expander
from xmodio.protocol import i2c_modem as protocol

# A check serves each card once, and only while it is this fresh.
_CHECK_LASTS = 0.02


class InterruptWatch:
    def __init__(self, bus: Bus, sweep: float) -> None:
        self._bus, self._sweep = bus, sweep
        self._cards: set[Expander] = set()
        self._served: set[Expander] = set()
        self._checked_at = -math.inf

    def watch(self, card: Expander) -> None:
        self._cards.add(card)

    def wire_time(self) -> float:
        """One card's share of a check."""
        return self._bus.link.wire_time(protocol.STATUS) / len(self._cards)

    def read(self, card: Expander) -> Script[int]:
        link = self._bus.link
        if link.now() - card.read_at >= self._sweep:
            card.levels = None
        if card.levels is not None and (
            card in self._served or link.now() - self._checked_at > _CHECK_LASTS
        ):
            status = yield from self._bus.sda.status()
            self._served.clear()
            self._checked_at = link.now()
            if not (status.int_line and status.sda):
                for other in self._cards:
                    other.levels = None
        self._served.add(card)
        if card.levels is None:
            return (yield from card.read())
        return card.levels
