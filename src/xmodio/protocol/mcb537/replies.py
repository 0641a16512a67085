"""Finds the board's replies in what arrives. CR and LF may surround them, and hex has any case."""

import re
from collections.abc import Callable
from typing import TypeVar

from xmodio.errors import DeviceError, ProtocolError
from xmodio.protocol.mcb537 import error_codes
from xmodio.protocol.request import Parsed

T = TypeVar("T")

ERROR_SIZE = len("*0000$")
# Room for the line end of the reply before, and for one on either side of this one.
PADDING = 6
LONGEST = len("%AN0:") + 3 * 32_768 + 1 + PADDING

_LINE_ENDS = re.compile(rb"[\r\n]*")
_ERROR = re.compile(rb"\*([0-9]{4})\$")
_SAMPLE = re.compile(rb"[0-9A-Fa-f]{2},")


def plain(received: bytes | bytearray) -> bytes:
    """A reply as the manual would print it."""
    return bytes(received).strip(b"\r\n").upper()


def start_of(received: bytearray, position: int = 0) -> int:
    """Where the line ends at `position` stop."""
    ends = _LINE_ENDS.match(received, position)
    return ends.end() if ends else position


def refusals(heard: bytes | bytearray) -> list[DeviceError]:
    """The error replies among any bytes."""
    return [error_codes.error_for(int(code)) for code in _ERROR.findall(heard)]


def ends_with_read_back(port: str, heard: bytes | bytearray) -> bool:
    return re.search(rf"%B{port}:?[0-9A-F]{{2}}\$\Z".encode(), plain(heard)) is not None


def is_part_of_burst(heard: bytes) -> bool:
    """Whether these bytes are samples for the most part: some may be damaged."""
    return len(heard) > ERROR_SIZE and 3 * len(_SAMPLE.findall(heard)) >= 0.6 * len(heard)


def matching(pattern: bytes, convert: Callable[[re.Match[bytes]], T]) -> Callable[[bytes], T]:
    expected = re.compile(pattern)

    def read(frame: bytes) -> T:
        if match := expected.fullmatch(frame):
            return convert(match)
        raise ProtocolError("that is not the reply to this request")

    return read


def parse(read: Callable[[bytes], T], longest: int, writes: bool, received: bytearray) -> Parsed[T]:
    start = start_of(received)
    end = received.find(b"$", start) + 1
    if not end:
        if len(received) - start >= longest:
            raise ProtocolError("the reply does not end")
        return None
    frame, used = plain(received[start:end]), start_of(received, end)
    if match := _ERROR.fullmatch(frame):
        error = error_codes.error_for(int(match[1]))
        if writes and error.code == error_codes.STRAY_CHARACTER:
            # The stray character may have been noise ahead of a sound request.
            error.may_have_happened = True
            error.args = (f"{error}. The write may have happened",)
        return error, used
    return read(frame), used
