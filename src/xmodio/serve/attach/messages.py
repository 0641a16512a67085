"""The attach protocol: one JSON object a line.

The client begins with {"version", "key", "points"}; "points" names those that it wants, or is
null. The service answers {"version", "proof"}, and "error" or else "edited", "points",
"devices" and "pulses". Every version keeps "version", "key" and "proof", so that a mismatch can
be named.

A request is {"id", "do", "seen"}: "state", "refresh", "write" with "point" and "value", or
"pulse" with "point" and "seconds". Requests begin in their order, and may end in another. A reply
is {"id", "clock"}, and "error" or else the state of the "points" and "devices". "seen" repeats
the latest "clock", so that a service that was stuck can tell an old write from a new one.
"""

import json
from typing import Any

from xmodio import errors
from xmodio.plant.views import PointView, gaps_of
from xmodio.values import Quality, Reading

VERSION = 1
LONGEST_LINE = 16 * 2**20
KINDS: dict[str, type] = {"bool": bool, "int": int, "float": float}

Message = dict[str, Any]

_ERRORS: dict[str, type[Exception]] = {"ValueError": ValueError, "TypeError": TypeError} | {
    name: kind for name, kind in vars(errors).items() if isinstance(kind, type)
}


def encode(message: Message) -> bytes:
    return json.dumps(message, separators=(",", ":"), default=str).encode() + b"\n"


def decode(line: bytes) -> Message:
    """Raises `ValueError` for anything but a whole message."""
    message = json.loads(line)
    if not isinstance(message, dict):
        raise ValueError("a message must be a JSON object")
    return message


def pack_error(error: Exception) -> Message:
    kind = next((k.__name__ for k in type(error).__mro__ if _ERRORS.get(k.__name__) is k), None)
    return {
        "type": kind,
        "message": str(error) if kind else repr(error),
        "may_have_happened": getattr(error, "may_have_happened", kind is None),
    }


def unpack_error(packed: Message) -> Exception:
    error = _ERRORS.get(packed["type"], errors.XmodioError)(packed["message"])
    if isinstance(error, errors.XmodioError):
        error.may_have_happened = packed["may_have_happened"]
    return error


def pack_state(point: PointView) -> Message:
    reading = point.reading
    return {
        "value": reading.value,
        "quality": reading.quality,
        "timestamp": reading.timestamp,
        "error": None if reading.error is None else pack_error(reading.error),
        "interval": point.interval,
        "gaps": gaps_of(point),
    }


def unpack_reading(state: Message) -> Reading[Any]:
    error = None if state["error"] is None else unpack_error(state["error"])
    return Reading(state["value"], Quality(state["quality"]), state["timestamp"], error)
