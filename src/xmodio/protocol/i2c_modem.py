"""The commands of Horter's I2C-Modem. Addresses have 7 bits; callers have checked them."""

import functools

import attrs

from xmodio.errors import DeviceError, NoAcknowledgeError, ProtocolError
from xmodio.protocol.request import Parsed, Request

OK = 0xC0
UNKNOWN_COMMAND = (0x08, 0x10, 0x18)
# No command, a reserved address, and a PCF8574's power-on state: the safest byte to send blind.
PAD = b"\xff"
LONGEST_TRANSFER = 16
UNRESERVED_ADDRESSES = range(0x08, 0x78)
SPEEDS = (43_000, 28_000, 17_000, 9_000, 5_000, 2_500, 1_300)

_ADDRESS_REFUSED = 0x02
_DATA_REFUSED = 0x04
_CLOCKS_PER_BYTE = 9


@attrs.frozen
class BusStatus:
    """The levels of the bus lines; True is high. A card pulls INT low when an input changes."""

    sda: bool
    scl: bool
    int_line: bool


def _refusal(first: int, address: int) -> DeviceError:
    card = f"{address:#04x} (8-bit form {2 * address})"
    if first in (_ADDRESS_REFUSED, _ADDRESS_REFUSED | _DATA_REFUSED):
        return NoAcknowledgeError(
            f"no chip answers at {card}. Check the card's address jumpers, power and bus cable",
            first,
        )
    if first == _DATA_REFUSED:
        error = NoAcknowledgeError(f"the chip at {card} refused a data byte", first)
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


def _parse_status(received: bytearray) -> Parsed[BusStatus]:
    first = received[0]
    if first & ~7 != OK:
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
def write(address: int, data: bytes, hertz: int, repeatable: bool = False) -> Request[None]:
    def parse(received: bytearray) -> Parsed[None]:
        return (None if received[0] == OK else _refusal(received[0], address)), 1

    frame = bytes([0x40 + len(data) - 1, 2 * address]) + data
    name = f"WRITE to {address:#04x}"
    return Request(name, frame, parse, 1, _bus_time(len(data), hertz), repeatable, writes=True)


@functools.lru_cache(maxsize=1024)
def read(
    address: int, count: int, hertz: int, filler: bool | None, repeatable: bool = False
) -> Request[bytes]:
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
    return Request(name, frame, parse, size, _bus_time(count, hertz), repeatable)


def addresses_within_reach(frame: bytes) -> set[int]:
    """The chips that a WRITE may hit when it loses bytes: any later byte can become the address."""
    return {byte >> 1 for byte in frame[1:]}


def _bus_time(count: int, hertz: int) -> float:
    return (1 + count) * _CLOCKS_PER_BYTE / hertz
