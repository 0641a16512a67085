"""One function for each BS537 command. Callers have checked the arguments."""

import functools
import re
from collections.abc import Callable
from typing import Literal, TypeVar

from xmodio.errors import ProtocolError
from xmodio.protocol.mcb537 import error_codes, ports, replies
from xmodio.protocol.mcb537.ports import MCB537Module
from xmodio.protocol.request import MisunderstoodError, Parsed, Request

T = TypeVar("T")

WATCHDOG_TEST = b"!WDGTTEST$"
# An overlong command: the board drops it, with any half command that it held, and says so. It has
# no `$`, which would run that half, and no letter, which an I2C-Modem takes for WRITE. At a wrong
# baud rate, `!` and most other fillers would reach that modem as READs of an output card.
GREETING = b"#" + b" " * 16
# What version 0.1.0 sent to have half a command dropped.
FIRST_RELEASE_DISCARD = b"X" * 16
# The manual spells these commands in two ways.
STATUS_SPELLINGS = ("RSTAT", "RSYSTAT")
INTERVAL_SPELLINGS = ("IRAD", "IAR")
MODULE_SPELLINGS = {
    MCB537Module.OPTOIO_8: ("IHOIO8",),
    MCB537Module.OPTOIN_32: ("IHOIN32",),
    MCB537Module.OPTOOUT_32: ("IHOO32", "IHO032"),
}

_BYTE = "([0-9A-F]{2})"
_WRITE = re.compile(rb"!O(?:[PBC]([ABCEFGH])[0-9A-F]{2}|[SR]([0-9A-F]{2}))")
_WRITE_NAMES = {"P": "write port", "B": "set bits of port", "C": "clear bits of port"}


def ended_greeting(baudrate: int) -> bytes:
    """For firmware that reports nothing before `$`."""
    # At 01 a C-Control Station names itself. At 4800 baud an I2C-Modem would see a card's address.
    return GREETING + b"\x01" * (baudrate == 9600) + b"$"


def write_port(action: Literal["P", "B", "C"], port: str, value: int) -> Request[None]:
    return _write(f"{_WRITE_NAMES[action]} {port}", f"!O{action}{port}{value:02X}$")


def write_ports(letters: str, high: bool) -> Request[None]:
    verb, action = ("set", "S") if high else ("clear", "R")
    return _write(f"{verb} ports {letters}", f"!O{action}{ports.mask(letters):02X}$")


def ports_written_by(echo: bytes) -> str:
    """The ports that the output command in `echo` acts on; none if it holds no such command."""
    match = _WRITE.match(echo)
    if match is None:
        return ""
    if match[1]:
        return match[1].decode()
    return "".join(port for port in ports.WRITABLE if ports.mask(port) & int(match[2], 16))


@functools.cache
def read_port(port: str) -> Request[int]:
    return _number(f"read port {port}", f"I{port}", 2)


@functools.cache
def read_back(port: str) -> Request[int]:
    return _number(f"read back port {port}", f"B{port}", 2)


@functools.cache
def read_analog(channel: int, bits: int) -> Request[int]:
    command, digits = (f"A{channel}", 2) if bits == 8 else (f"AZ{channel}", 3)
    return _number(f"read analog channel {channel}", command, digits)


@functools.cache
def latch(letters: str) -> Request[None]:
    return _echoed(f"latch ports {letters}", f"!S{ports.mask(letters):X}$")


@functools.cache
def read_latched(letters: str) -> Request[dict[str, int]]:
    return _port_values("read latched ports", "!IS$", "%IS", letters, repeatable=False)


@functools.cache
def status(spelling: str) -> Request[dict[str, int]]:
    return _port_values("read status", f"!{spelling}$", "%", ports.ALL, repeatable=True)


def declare(module: MCB537Module, spelling: str) -> Request[None]:
    return _echoed(f"declare {module}", f"#{spelling}$", repeatable=True)


def sample_interval(microseconds: int, spelling: str) -> Request[None]:
    return _echoed("set sample interval", f"#{spelling}{microseconds:04X}$", repeatable=True)


def unlock(code: int) -> Request[None]:
    command = "!RWDGTBL$" if code == error_codes.TIMER_WATCHDOG else "!ROWDGBL$"
    return _echoed("lift the watchdog lock", command, writes=True)


def reset() -> Request[None]:
    read = replies.matching(rb"!RESSYSS?\$", lambda match: None)
    return _request("reset", b"!RESSYSS$", read, len("!RESSYSS$"), writes=True)


def burst(
    channel: int, count: int, microseconds: int, progress: Callable[[int, int], object]
) -> Request[bytes]:
    head = f"%AN{channel}:".encode()

    def samples(match: re.Match[bytes]) -> bytes:
        body = match[1].removesuffix(b",")
        commas = count - 1
        if len(body) != 3 * count - 1 or not commas == body.count(b",") == body[2::3].count(b","):
            raise ProtocolError(f"the reply does not hold {count} samples")
        return bytes.fromhex(body.replace(b",", b"").decode())

    read = replies.matching(head + rb"([0-9A-F,]*)\$", samples)
    size = len(head) + 3 * count + 1

    def parse(received: bytearray) -> Parsed[bytes]:
        start = replies.start_of(received)
        if received.startswith(head, start):
            progress(min((len(received) - start - len(head)) // 3, count), count)
        return replies.parse(read, size, False, received)

    frame = f"!AN{channel}{count - 1:04X}$".encode()
    name, sampling = f"burst of {count} samples", count * microseconds / 1e6
    return Request(name, frame, parse, size + replies.PADDING, sampling)


def _echoed(
    name: str, command: str, *, repeatable: bool = False, writes: bool = False
) -> Request[None]:
    frame = command.encode()
    read = replies.matching(re.escape(frame), lambda match: None)
    return _request(name, frame, read, len(frame), repeatable=repeatable, writes=writes)


def _write(name: str, command: str) -> Request[None]:
    frame = command.encode()

    def check_echo(echo: bytes) -> None:
        if echo == frame:
            return
        if ports_written_by(echo) and not echo.startswith(frame[:-1]):
            raise MisunderstoodError("the board echoed another output command, and may have run it")
        raise ProtocolError("that is not the echo of this request")

    # Room for a few inserted characters, to see what the board made of the request.
    return _request(name, frame, check_echo, len(frame) + 3, writes=True)


def _number(name: str, command: str, digits: int) -> Request[int]:
    number = _BYTE if digits == 2 else "([0-3][0-9A-F]{2})"
    read = replies.matching(rf"%{command}:?{number}\$".encode(), lambda match: int(match[1], 16))
    return _request(name, f"!{command}$".encode(), read, len(command) + digits + 3, repeatable=True)


def _port_values(
    name: str, command: str, head: str, letters: str, *, repeatable: bool
) -> Request[dict[str, int]]:
    def values(match: re.Match[bytes]) -> dict[str, int]:
        return {port: int(text, 16) for port, text in zip(letters, match.groups(), strict=True)}

    # The manual lacks a comma in one place and has one to spare in another. Ports that are left
    # out may keep theirs. Each value has its letter and its length, so the commas say nothing.
    body = "".join(f",*{port}{_BYTE}" for port in letters)
    read = replies.matching(rf"{head}{body},*\$".encode(), values)
    size = len(head) + 3 * len(letters) + max(len(letters), len(ports.READABLE)) + 1
    return _request(name, command.encode(), read, size, repeatable=repeatable)


def _request(
    name: str,
    frame: bytes,
    read: Callable[[bytes], T],
    size: int,
    *,
    repeatable: bool = False,
    writes: bool = False,
) -> Request[T]:
    size = max(size, replies.ERROR_SIZE)
    parse = functools.partial(replies.parse, read, size, writes)
    return Request(name, frame, parse, size + replies.PADDING, 0.0, repeatable, writes)
