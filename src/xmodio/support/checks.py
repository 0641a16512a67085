"""Argument checks that name the allowed range, and enums that take any letter case."""

import enum
import math
import numbers
import operator
from typing import Any, Self

from xmodio.support.spelling import fold


def integer(name: str, value: Any, low: int, high: int) -> int:
    """Return `value` as an int from `low` to `high`. Takes numpy integers, refuses bools."""
    if type(value) is not int:
        if isinstance(value, bool) or not hasattr(value, "__index__"):
            raise TypeError(f"{name} must be an integer from {low} to {high}, not {value!r}")
        value = operator.index(value)
    if not low <= value <= high:
        raise ValueError(f"{name} must be from {low} to {high}, not {value}")
    return int(value)


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a finite float from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be {_describe_range(low, high)}, not {value!r}")
    result = float(value)
    if not (math.isfinite(result) and low <= result <= high):
        raise ValueError(f"{name} must be {_describe_range(low, high)}, not {value!r}")
    return result


def positive(name: str, value: Any) -> float:
    """Return `value` as a finite float above zero."""
    result = number(name, value)
    if result <= 0:
        raise ValueError(f"{name} must be above 0, not {value!r}")
    return result


def boolean(name: str, value: Any) -> bool:
    """Take True, False, 1 or 0 only: "off" is truthy, and would switch a relay on."""
    if isinstance(value, str | bytes | float) or value not in (True, False):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def octets(name: str, value: Any) -> bytes:
    """Take only what holds bytes already: `bytes(3)` would be three zeros."""
    if not isinstance(value, bytes | bytearray | memoryview):
        raise TypeError(f"{name} must be bytes, not {type(value).__name__}")
    return bytes(value)


def _describe_range(low: float, high: float) -> str:
    if math.isinf(high):
        return "a finite number" if math.isinf(low) else f"a finite number of {low:g} or more"
    return f"a number from {low:g} to {high:g}"


class Spelled(enum.StrEnum):
    """A string enum that ignores letter case, `-`, `_` and spaces."""

    @classmethod
    def _missing_(cls, value: object) -> Self:
        for member in cls:
            if isinstance(value, str) and fold(value) == fold(member.value):
                return member
        allowed = ", ".join(member.value for member in cls)
        raise ValueError(f"{cls.__name__} must be one of {allowed}, not {value!r}")
