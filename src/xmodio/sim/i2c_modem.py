"""Horter's I2C-Modem. Like the real one it has no framing, and waits for missing bytes for ever."""

import math
from collections.abc import Iterable
from typing import Any, TypeVar

from xmodio.sim.base import Simulator
from xmodio.sim.chips.base import ChipModel
from xmodio.sim.chips.pcf8574 import PCF8574Model
from xmodio.sim.chips.pcf8591 import PCF8591Model
from xmodio.sim.registry import model_for
from xmodio.transport.base import LineSettings

M = TypeVar("M", bound=ChipModel)

_SPEEDS = (43_000, 28_000, 17_000, 9_000, 5_000, 2_500, 1_300)
_THREE_CARD_RIG = "pcf8574@0x20,pcf8574@0x21,pcf8591@0x48"


class I2CModemSimulator(Simulator):
    """`cards` maps 7-bit addresses to chip models: by default 0x20 and 0x21 digital, 0x48 analog.

    `filler` pads a failed READ to its full length, and `unknown_command` is the answer to one,
    0x10 or 0x08: the manual leaves both open. `moving` animates the default rig's inputs.
    """

    def __init__(
        self,
        cards: Iterable[ChipModel] | str = _THREE_CARD_RIG,
        *,
        baudrate: int = 19200,
        timing: bool = False,
        filler: bool = False,
        unknown_command: int = 0x10,
        moving: bool = False,
    ) -> None:
        super().__init__("i2c-modem", LineSettings(baudrate), timing=timing)
        self.cards: dict[int, Any] = {}
        self.version = (1, 6)
        self.speed = _SPEEDS[0]
        self._filler, self._unknown_command = filler, unknown_command
        self._frame = bytearray()
        if isinstance(cards, str):
            cards = [model_for(card) for card in cards.split(",") if card.strip()]
        for card in cards:
            self.add(card)
        if moving:
            self._animate()

    def add(self, card: M) -> M:
        """Plug a card into the bus."""
        if card.address in self.cards:
            raise ValueError(f"there is a card at {card.address:#04x} already")
        card.clock = self.now
        self.cards[card.address] = card
        return card

    def remove(self, address: int) -> Any:
        """Pull a card off the bus, and so off its supply. `add` brings it back."""
        card = self.cards.pop(address)
        card.power_cycle()
        return card

    def _animate(self) -> None:
        if isinstance(switches := self.cards.get(0x21), PCF8574Model):
            switches.inputs = lambda now: ~int(now) & 0xFF
        if isinstance(analog := self.cards.get(0x48), PCF8591Model):
            analog.inputs = [lambda now: 5 + 4 * math.sin(now), lambda now: now % 10, 2.5, 7.5]

    def _restart(self) -> None:
        self.speed = _SPEEDS[0]
        self._frame.clear()
        for card in self.cards.values():
            card.power_cycle()

    def _receive(self, byte: int) -> None:
        self._frame.append(byte)
        command, count = self._frame[0] & 0xF0, (self._frame[0] & 0x0F) + 1
        if len(self._frame) < {0x40: 2 + count, 0x80: 2}.get(command, 1):
            return
        frame = bytes(self._frame)
        self._frame.clear()
        if command == 0x40:
            self._send(self._write(frame[1], frame[2:]))
        elif command == 0x80:
            self._send(self._read(frame[1], count))
        else:
            self._send(self._simple_command(frame[0]))

    def _simple_command(self, command: int) -> bytes:
        if command == 0x10:
            return b"\xc0"
        if 0x20 <= command <= 0x26:
            self.speed = _SPEEDS[command - 0x20]
            return b"\xc0"
        if command == 0x30:
            return b"\xc3" if any(card.interrupting for card in self.cards.values()) else b"\xc7"
        return bytes(self.version if command == 0x50 else [self._unknown_command])

    def _write(self, address: int, data: bytes) -> bytes:
        card = self._select(address, 0, len(data))
        if card is None:
            return b"\x02"
        return b"\xc0" if card.write(data) else b"\x04"

    def _read(self, address: int, count: int) -> bytes:
        card = self._select(address, 1, count)
        if card is None:
            return b"\x02" + b"\xff" * count * self._filler
        return b"\xc0" + card.read(count)

    def _select(self, address: int, direction: int, count: int) -> ChipModel | None:
        card: ChipModel | None = self.cards.get(address >> 1) if address & 1 == direction else None
        self._keep_busy((1 + (0 if card is None else count)) * 9 / self.speed)
        return card
