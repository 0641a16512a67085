"""What a protocol module tells the link about one exchange."""

from collections.abc import Callable
from typing import Generic, TypeAlias, TypeVar

import attrs

from xmodio.errors import DeviceError, ProtocolError

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)

Parsed: TypeAlias = tuple[T | DeviceError, int] | None
"""The reply and the number of bytes that it took up, or None while it is incomplete."""


@attrs.frozen
class Request(Generic[T_co]):
    """A frame to send, and how to understand what comes back.

    `parse` gets all bytes received so far, so its result cannot depend on how they were split.
    It returns a refusal as a `DeviceError` and raises `ProtocolError` for a malformed reply.

    `name` stands in errors, and `frame` is what is sent. `reply_size` is the longest valid
    reply, which sizes the deadline and caps the buffer. `device_time` is the seconds that the
    device needs besides. A `repeatable` request is safe to send again, whether or not it was
    carried out. One that `writes` goes ahead of polls, and "may have happened" if it fails.
    """

    name: str
    frame: bytes
    parse: Callable[[bytearray], Parsed[T_co]]
    reply_size: int
    device_time: float = 0.0
    repeatable: bool = False
    writes: bool = False


class NotUnderstoodError(DeviceError):
    """The device saw a damaged request and did nothing, so any request may be repeated."""


class MisunderstoodError(ProtocolError):
    """The device seems to have done something else. A retry would hide that from the user."""
