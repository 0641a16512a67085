"""What a script can yield besides a `Request`, and what a driver learns of a line's trouble."""

import enum
from collections.abc import Callable
from typing import Any, TypeVar

import attrs

from xmodio.channels import Script
from xmodio.protocol.request import Request

T = TypeVar("T")


@attrs.frozen
class Listen:
    """Send `frame`, which may be empty, and collect whatever comes. The result is those bytes.

    It ends when `until` accepts them, when nothing has come for `wait` seconds after the frame
    is out, or `quiet` seconds after the latest byte. A line that is still talking after `limit`
    seconds raises `ProtocolError`. Of a long stream only the last 4 KiB are kept.
    """

    frame: bytes = b""
    wait: float = 0.0
    quiet: float = 0.0
    until: Callable[[bytearray], bool] | None = None
    limit: float = 2.0


class Cause(enum.Enum):
    """Why a line has to be brought in step. It was just `OPENED`, or `REOPENED` after a loss. Or
    `NOISE` came while it was idle, or an exchange has `FAILED`.
    """

    OPENED = enum.auto()
    REOPENED = enum.auto()
    NOISE = enum.auto()
    FAILED = enum.auto()


@attrs.define
class Upset:
    """Why the line is not known to be in step, and the exchange that failed, if one did.

    `cause` says why. `request` is that exchange, and `received` what came back. `tried` is true
    once an attempt to get back in step has failed.
    """

    cause: Cause
    request: Request[Any] | None = None
    received: bytes = b""
    tried: bool = False


def ask(request: Request[T]) -> Script[T]:
    """`reply = yield from ask(request)` is `reply = yield request`, with its type."""
    reply: T = yield request
    return reply
