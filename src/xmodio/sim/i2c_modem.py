"""Horter's I2C-Modem. It has an option for each point that the manual leaves open."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeVar

from xmodio.sim.base import Simulator
from xmodio.sim.chips.base import ChipModel
from xmodio.sim.chips.pcf8574 import PCF8574Model
from xmodio.sim.chips.pcf8591 import PCF8591Model
from xmodio.sim.registry import model_for
from xmodio.support import checks
from xmodio.transport.base import LineSettings

T = TypeVar("T")
M = TypeVar("M", bound=ChipModel)

_SPEEDS = (43_000, 28_000, 17_000, 9_000, 5_000, 2_500, 1_300)
_THREE_CARD_RIG = "pcf8574@0x20,pcf8574@0x21,pcf8591@0x48"

# The manual's readings by name, as keyword options. The tests and the soak run under each.
READINGS: dict[str, dict[str, Any]] = {
    "default": {},
    "unknown is 08": {"unknown_command": 0x08},
    "unknown is 0E": {"unknown_command": 0x0E},
    "unknown is ignored": {"unknown_command": "ignored"},
    "FF is a READ": {"loose_read": True},
    "no VERSION": {"version_command": "unknown"},
    "VERSION is a WRITE": {"version_command": "write"},
    "filler": {"filler": True},
    "absent READ is silent": {"absent_read": "silent"},
    "absent READ gives FF": {"absent_read": "unchecked"},
    "absent WRITE is 06": {"absent_write": "both-bits"},
    "absent WRITE is silent": {"absent_write": "silent"},
    "early refusal": {"early_refusal": True},
    "direction bit is ignored": {"direction_bit": False},
    "half frames time out": {"frame_timeout": 0.05},
    "slow firmware": {"delay": 0.015},
}
READINGS |= {
    name: {key: value for part in parts for key, value in READINGS[part].items()}
    for name, parts in {
        "all silent": [
            "unknown is ignored",
            "no VERSION",
            "absent READ is silent",
            "absent WRITE is silent",
        ],
        "all loose": ["FF is a READ", "VERSION is a WRITE", "filler", "early refusal"],
        "early and silent": [
            "FF is a READ",
            "absent READ is silent",
            "absent WRITE is silent",
            "early refusal",
        ],
    }.items()
}


class I2CModemSimulator(Simulator):
    """`cards` maps 7-bit addresses to chip models: by default 0x20 and 0x21 digital, 0x48 analog.

    `moving` animates the default rig's inputs. `held_low`, also an attribute, shorts a bus line.
    The other options choose among the readings of the manual, as docs/i2c-modem.md lists them.

    `speed` is the bus clock in hertz, and `version` the firmware's (major, minor).
    """

    def __init__(
        self,
        cards: Iterable[ChipModel] | str = _THREE_CARD_RIG,
        *,
        baudrate: int = 19200,
        timing: bool = False,
        filler: bool = False,
        unknown_command: int | Literal["ignored"] = 0x10,
        moving: bool = False,
        loose_read: bool = False,
        version_command: Literal["answered", "unknown", "write"] = "answered",
        absent_read: Literal["refused", "silent", "unchecked"] = "refused",
        absent_write: Literal["refused", "both-bits", "silent"] = "refused",
        early_refusal: bool = False,
        direction_bit: bool = True,
        frame_timeout: float | None = None,
        delay: float = 0.0,
        held_low: Literal["sda", "scl"] | None = None,
    ) -> None:
        super().__init__("i2c-modem", LineSettings(baudrate), timing=timing)
        self.cards: dict[int, Any] = {}
        self.version = (1, 6)
        self.speed = _SPEEDS[0]
        self.held_low = _choice("held_low", held_low, {None: None, "sda": "sda", "scl": "scl"})
        self._unknown = _answer_to_unknown(unknown_command)
        self._has_version, last_write = _choice(
            "version_command",
            version_command,
            {"answered": (True, 0x4F), "unknown": (False, 0x4F), "write": (False, 0x7F)},
        )
        self._writes = range(0x40, last_write + 1)
        self._reads = range(0x80, 0x100 if checks.boolean("loose_read", loose_read) else 0x90)
        # The first byte of the answer, and whether FF follows it for each byte that was asked for.
        self._absent_read = _choice(
            "absent_read",
            absent_read,
            {"refused": (b"\x02", filler), "silent": (b"", False), "unchecked": (b"\xc0", True)},
        )
        self._absent_write = _choice(
            "absent_write", absent_write, {"refused": b"\x02", "both-bits": b"\x06", "silent": b""}
        )
        self._early_refusal = checks.boolean("early_refusal", early_refusal)
        self._direction_bit = checks.boolean("direction_bit", direction_bit)
        self._frame_timeout = (
            math.inf if frame_timeout is None else checks.positive("frame_timeout", frame_timeout)
        )
        self._delay = checks.number("delay", delay, 0)
        self._last_byte_at = -math.inf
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
        frame, now = self._frame, self.now()
        if now - self._last_byte_at > self._frame_timeout:
            frame.clear()
        self._last_byte_at = now
        frame.append(byte)
        command, count = frame[0], (frame[0] & 0x0F) + 1
        if command in self._writes:
            refused = self._early_refusal and len(frame) == 2 and not self._acknowledged(byte, 0)
            if len(frame) < 2 + count and not refused:
                return
            reply = self._write(frame[1], bytes(frame[2:]))
        elif command in self._reads:
            if len(frame) < 2:
                return
            reply = self._read(byte, count)
        else:
            reply = self._simple_command(command)
        frame.clear()
        if reply:
            self._keep_busy(self._delay)
        self._send(reply)

    def _simple_command(self, command: int) -> bytes:
        if command == 0x10:
            return b"\xc0"
        if 0x20 <= command <= 0x26:
            self.speed = _SPEEDS[command - 0x20]
            return b"\xc0"
        if command == 0x30:
            calm = not any(card.interrupting for card in self.cards.values())
            sda, scl = self.held_low != "sda", self.held_low != "scl"
            return bytes([0xC0 | sda | scl << 1 | calm << 2])
        return bytes(self.version) if command == 0x50 and self._has_version else self._unknown

    def _write(self, address: int, data: bytes) -> bytes:
        if not self._transfer(address, 0, len(data)):
            return self._absent_write
        return b"\xc0" if self.held_low or self.cards[address >> 1].write(data) else b"\x04"

    def _read(self, address: int, count: int) -> bytes:
        if not self._transfer(address, 1, count):
            first, filled = self._absent_read
            return first + b"\xff" * count * filled
        return b"\xc0" + (bytes(count) if self.held_low else self.cards[address >> 1].read(count))

    def _transfer(self, address: int, direction: int, count: int) -> bool:
        acknowledged = self._acknowledged(address, direction)
        self._keep_busy((1 + count * acknowledged) * 9 / self.speed)
        return acknowledged

    def _acknowledged(self, address: int, direction: int) -> bool:
        if self.held_low:  # no chip sees a start, and a low SDA looks like an acknowledgement
            return self.held_low == "sda"
        return address >> 1 in self.cards and (address & 1 == direction or not self._direction_bit)


def _answer_to_unknown(option: int | str) -> bytes:
    if option == "ignored":
        return b""
    if isinstance(option, str):
        raise ValueError(f"unknown_command must be a whole number or 'ignored', not {option!r}")
    return bytes([checks.integer("unknown_command", option, 0, 0xFF)])


def _choice(name: str, value: object, meanings: Mapping[Any, T]) -> T:
    if value not in meanings:
        raise ValueError(f"{name} must be {' or '.join(map(repr, meanings))}, not {value!r}")
    return meanings[value]
