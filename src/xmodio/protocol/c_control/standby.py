"""The commands that the firmware takes while no program runs. None of them has a checksum."""

import datetime
import itertools
import re

from xmodio.ccbasic.tokens import MAX_CODE, MAX_SYSCODE
from xmodio.errors import ProtocolError
from xmodio.protocol.c_control.echo import EchoError
from xmodio.protocol.request import Parsed, Request

_VERSION = 1
_LOAD_PROGRAM = 2
_SEND_PROGRAM = 3
_LOAD_SYSCODE = 8
_SEND_SYSCODE = 9
_SEND_FILE = 13
_SET_CLOCK = 14
COMMAND_BYTES = frozenset(
    {_VERSION, _LOAD_PROGRAM, _SEND_PROGRAM, _LOAD_SYSCODE, _SEND_SYSCODE, _SEND_FILE, _SET_CLOCK}
)
RECEIVE_BUFFER = 8

_EEPROM_WRITE_TIME = 0.01
_SYSCODE_WRITE_TIME = 0.14
BANNER = re.compile(rb"CCTRL-BASIC Version [ -~]+")
_WORD = re.compile(rb"0|-?[1-9][0-9]{0,4}")
_LOWEST_WORD = b"-P513"  # how the firmware prints -32768
_BLANK_LENGTH = b"-1\r"
_LONGEST_LENGTH = len(b"8188\r")
_LONGEST_WORD = len(b"-32768\r")


def version() -> Request[str]:
    def parse(reply: bytearray) -> Parsed[str]:
        if reply[0] == _VERSION:
            return EchoError(), len(reply)
        banner, end, _ = reply.partition(b"\r")
        if not end:
            return None
        if not BANNER.fullmatch(banner):
            raise ProtocolError("this is not the firmware's version line")
        return banner.decode(), len(banner) + 1

    return Request("version", bytes([_VERSION]), parse, 64)


def load_program(code: bytes) -> list[Request[None]]:
    """One request for each echo: the Station's buffer is too small to run ahead."""
    return _echoed("upload", _LOAD_PROGRAM, len(code).to_bytes(2), code, _EEPROM_WRITE_TIME)


def load_syscode(code: bytes) -> list[Request[None]]:
    length = bytes([len(code)])
    return _echoed("machine code upload", _LOAD_SYSCODE, length, code, _SYSCODE_WRITE_TIME)


def _echoed(
    name: str, command: int, length: bytes, code: bytes, device_time: float
) -> list[Request[None]]:
    def request(what: str, frame: bytes) -> Request[None]:
        def parse(reply: bytearray) -> Parsed[None]:
            if reply[0] != frame[-1]:
                raise ProtocolError("the echo is wrong")
            return None, 1

        return Request(f"{name}, {what}", frame, parse, 1, device_time, writes=True)

    return [
        request("length", bytes([command, length[0]])),
        *(request("length", bytes([value])) for value in length[1:]),
        *(request(f"byte {n} of {len(code)}", bytes([value])) for n, value in enumerate(code, 1)),
    ]


def read_program() -> Request[bytes]:
    def parse(reply: bytearray) -> Parsed[bytes]:
        if (header := _length(reply)) is None:
            return None
        length, start = header
        end = start + length
        return (bytes(reply[start:end]), end) if len(reply) >= end else None

    longest = _LONGEST_LENGTH + MAX_CODE
    return Request("download", bytes([_SEND_PROGRAM]), parse, longest, _EEPROM_WRITE_TIME)


def read_syscode(count: int = MAX_SYSCODE) -> Request[bytes]:
    """The Station always sends the whole area; the result is its first `count` bytes."""

    def parse(reply: bytearray) -> Parsed[bytes]:
        return (bytes(reply[:count]), MAX_SYSCODE) if len(reply) >= MAX_SYSCODE else None

    # The Station may still be storing the last byte of an upload.
    frame = bytes([_SEND_SYSCODE])
    return Request("machine code download", frame, parse, MAX_SYSCODE, _SYSCODE_WRITE_TIME)


def read_data_file() -> Request[list[int] | None]:
    """Unless the result is [], the firmware goes on sending words until Reset.

    It is None for a blank EEPROM, which has no file.
    """

    def parse(reply: bytearray) -> Parsed[list[int] | None]:
        if _BLANK_LENGTH.startswith(reply[: len(_BLANK_LENGTH)]):
            return (None, len(reply)) if len(reply) >= len(_BLANK_LENGTH) else None
        if (header := _length(reply)) is None:
            return None
        length, start = header
        if length % 2:
            raise ProtocolError("the file's length is odd")
        count = length // 2
        if reply.count(b"\r") <= count:
            return None
        fields = reply[start:].replace(_LOWEST_WORD, b"-32768").split(b"\r", count)[:count]
        if not all(_WORD.fullmatch(field) and -0x8000 <= int(field) <= 0x7FFF for field in fields):
            raise ProtocolError("the file holds something that is no 16-bit number")
        return [int(field) for field in fields], len(reply) if count else start

    longest = _LONGEST_LENGTH + MAX_CODE // 2 * _LONGEST_WORD
    return Request("read of the data file", bytes([_SEND_FILE]), parse, longest)


def _length(reply: bytearray) -> tuple[int, int] | None:
    """The decimal length that starts a reply, and where the rest begins."""
    digits, end, _ = reply[:_LONGEST_LENGTH].partition(b"\r")
    if not digits.isdigit() or int(digits) > MAX_CODE:
        raise ProtocolError(f"the reply does not start with a length up to {MAX_CODE}")
    return (int(digits), len(digits) + 1) if end else None


def set_clock_frame(time: datetime.datetime) -> bytes:
    """The Station does not answer this."""
    date = (time.isoweekday() % 7, time.day, time.month, time.year % 100)
    return bytes([_SET_CLOCK, time.second, time.minute, time.hour, *date])


def cut_before_harm(frame: bytes) -> list[bytes]:
    """Cut a frame where a Station that has missed its command byte would start to store code.

    It would take a 2 or 8 among the values for a load command, and give itself away by echoing
    the byte after that.
    """
    loads = (_LOAD_PROGRAM, _LOAD_SYSCODE)
    cuts = [index + 2 for index, value in enumerate(frame[:-2]) if value in loads]
    return [frame[start:end] for start, end in itertools.pairwise([0, *cuts, len(frame)])]
