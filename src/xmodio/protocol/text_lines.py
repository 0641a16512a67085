"""Requests for instruments that answer a line of text with a line of text."""

from collections.abc import Callable
from typing import TypeVar

from xmodio.errors import DeviceError, ProtocolError
from xmodio.protocol.request import Parsed, Request

T = TypeVar("T")


def text_request(
    command: str,
    convert: Callable[[str], T],
    *,
    end: str = "\r\n",
    reply_end: str | None = None,
    reply_size: int = 32,
) -> Request[T]:
    """Send `command` and `end`, and `convert` the ASCII reply, without its end and outer spaces.

    `convert` raises `DeviceError` for the instrument's refusal, and `ValueError` for what is no
    answer to this command. `reply_end` is by default `end`. `reply_size` is the length of the
    longest reply, with its end.
    """
    if not (command.isascii() and command.isprintable()) or (end and end in command):
        raise ValueError(f"a command must be one line of printable ASCII, not {command!r}")
    ending = (end if reply_end is None else reply_end).encode("ascii")
    if not ending:
        raise ValueError("a reply must have an end, such as '\\r\\n'")

    def parse(received: bytearray) -> Parsed[T]:
        line, ended, _ = received.partition(ending)
        if not ended:
            return None
        try:
            return convert(line.decode("ascii").strip()), len(line) + len(ended)
        except DeviceError as refusal:
            return refusal, len(line) + len(ended)
        except (ValueError, LookupError) as error:
            raise ProtocolError("that is no reply to this request") from error

    return Request(command, (command + end).encode("ascii"), parse, reply_size)
