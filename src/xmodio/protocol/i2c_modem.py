"""The commands of Horter's I2C-Modem. Addresses have 7 bits; callers have checked them."""

import functools
import itertools
import re

import attrs

from xmodio.errors import DeviceError, NoAcknowledgeError, ProtocolError
from xmodio.protocol.request import Parsed, Request

OK = 0xC0
# The manual gives both 08 and 10, and firmware may set the other error bits with them.
UNKNOWN_COMMAND = range(0x08, 0x20, 2)
ADDRESS_REFUSED = (0x02, 0x06)
# No command, a reserved address, and a PCF8574's power-on state: the safest byte to send blind.
PAD = b"\xff"
LONGEST_TRANSFER = 16
NOBODY = 0x7F  # reserved, so no chip has it
UNRESERVED_ADDRESSES = range(0x08, 0x78)
SPEEDS = (43_000, 28_000, 17_000, 9_000, 5_000, 2_500, 1_300)

_DATA_REFUSED = 0x04
_CLOCKS_PER_BYTE = 9


@attrs.frozen
class BusStatus:
    """The levels of the bus lines; True is high. A card pulls INT low when an input changes.

    `sda` is the data, `scl` the clock, and `int_line` is INT.
    """

    sda: bool
    scl: bool
    int_line: bool


def nobody_at(address: int) -> str:
    advice = "Check the card's address jumpers, power and bus cable"
    return f"no chip answers at {_card(address)}. {advice}"


def _card(address: int) -> str:
    return f"{address:#04x} (8-bit form {2 * address})"


def _refusal(first: int, address: int) -> DeviceError:
    if first in ADDRESS_REFUSED:
        return NoAcknowledgeError(nobody_at(address), first)
    if first == _DATA_REFUSED:
        error = NoAcknowledgeError(f"the chip at {_card(address)} refused a data byte", first)
        error.may_have_happened = True  # it took the bytes before that one
        return error
    raise _unexpected(first)


def _unexpected(first: int) -> ProtocolError:
    if first in UNKNOWN_COMMAND:
        return ProtocolError("the modem saw an unknown command")
    return ProtocolError("that is no reply of the modem's")


def _parse_ok(received: bytearray) -> Parsed[None]:
    if received[0] != OK:
        raise _unexpected(received[0])
    return None, 1


def is_status(byte: int) -> bool:
    return byte & ~7 == OK


def _parse_status(received: bytearray) -> Parsed[BusStatus]:
    first = received[0]
    if not is_status(first):
        raise _unexpected(first)
    return BusStatus(bool(first & 1), bool(first & 2), bool(first & 4)), 1


def _parse_version(received: bytearray) -> Parsed[tuple[int, int]]:
    return ((received[0], received[1]), 2) if len(received) >= 2 else None


IDENT = Request("IDENT", b"\x10", _parse_ok, 1, repeatable=True)
STATUS = Request("STATUS", b"\x30", _parse_status, 1, repeatable=True)
VERSION = Request("VERSION", b"\x50", _parse_version, 2, repeatable=True)


def speed(hertz: int) -> Request[None]:
    return Request("SPEED", bytes([0x20 + SPEEDS.index(hertz)]), _parse_ok, 1, repeatable=True)


@functools.lru_cache(maxsize=1024)
def write(address: int, data: bytes, hertz: int, untidy: bool = False) -> Request[None]:
    """`untidy`: a refusal may be followed by the answers to data bytes, taken for commands."""

    def parse(received: bytearray) -> Parsed[None]:
        if received[0] == OK:
            return None, 1
        return _refusal(received[0], address), len(received) if untidy else 1

    frame = bytes([0x40 + len(data) - 1, 2 * address]) + data
    name = f"WRITE to {address:#04x}"
    return Request(name, frame, parse, 1, _bus_time(len(data), hertz), writes=True)


@functools.lru_cache(maxsize=1024)
def read(address: int, count: int, hertz: int, filler: bool | None) -> Request[bytes]:
    """`filler`: whether this modem pads a failed READ to its full length; None if not known."""
    size = 1 + count

    def parse(received: bytearray) -> Parsed[bytes]:
        if received[0] == OK:
            return (bytes(received[1:size]), size) if len(received) >= size else None
        error = _refusal(received[0], address)
        error.may_have_happened = False
        if filler is None:
            return error, min(len(received), size)
        used = size if filler else 1
        return (error, used) if len(received) >= used else None

    frame = bytes([0x80 + count - 1, 2 * address + 1])
    name = f"READ from {address:#04x}"
    return Request(name, frame, parse, size, _bus_time(count, hertz))


def addresses_within_reach(frame: bytes) -> set[int]:
    """The chips that a WRITE may hit when it loses bytes: any later byte can become the address."""
    return {byte >> 1 for byte in frame[1:]}


def may_open_frame(byte: int) -> bool:
    """Whether some firmware would take this for a WRITE or a READ, and wait for an address."""
    return byte >= 0x40


def stray_addresses(data: bytes) -> set[int]:
    """The chips that these bytes address, if the modem takes them for commands."""
    return {after >> 1 for byte, after in itertools.pairwise(data) if may_open_frame(byte)}


def earns_ok(byte: int) -> bool:
    """Whether this is a command that is answered as a WRITE is: IDENT or SPEED."""
    return byte == 0x10 or 0x20 <= byte < 0x20 + len(SPEEDS)


def could_say(heard: bytes) -> bool:
    """Whether these are a modem's answers to bytes that were not meant for it."""
    rest = re.sub(rb"\x01[\x00-\x09]|(?<=[\x02\x06])\xff+", b"", heard)  # VERSION, and filler
    codes = (*UNKNOWN_COMMAND, *ADDRESS_REFUSED)
    return bool(rest.strip(b"\n")) and all(is_status(byte) or byte in codes for byte in rest)


def _bus_time(count: int, hertz: int) -> float:
    return (1 + count) * _CLOCKS_PER_BYTE / hertz
