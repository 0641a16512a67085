"""Values, from and to the text that people type."""

import math
import re
from typing import Any

from xmodio.plant.views import PointView

_SWITCH_WORDS = {"on": True, "true": True, "1": True, "off": False, "false": False, "0": False}
# Stricter than `float`, which takes "nan", "1_0" and other scripts' digits.
_DECIMAL = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?"
_INTEGER = r"[+-]?(?:0x[0-9a-f]+|0b[01]+)"
_LONGEST = 100


def parse_value(point: PointView, text: str) -> bool | int | float:
    """The value that `text` means for this point, or `ValueError`. An output's range is checked."""
    word = text.strip().lower()
    if len(word) > _LONGEST:
        raise ValueError(f"the value for {point.name!r} is longer than {_LONGEST} characters")
    value: bool | int | float
    if point.kind is bool:
        if word not in _SWITCH_WORDS:
            raise ValueError(f"{point.name!r} takes on, off, true, false, 1 or 0, not {text!r}")
        value = _SWITCH_WORDS[word]
    else:
        value = _number(point, word, text)
    if point.writable:
        point.validate(value)
    return value


def format_value(point: PointView, value: Any) -> str:
    """A value without its unit, and with the digits that its converter has. None is "-"."""
    if value is None:
        return "-"
    if point.kind is bool:
        return "on" if value else "off"
    if point.kind is int:
        return str(value)
    if (places := decimals(point)) is not None:
        text = f"{round(value, places) + 0.0:.{places}f}"
        return text.rstrip("0").rstrip(".") if places else text
    return f"{value:.0f}" if abs(value) >= 1e5 else f"{round(value, 12) + 0.0:.6g}"


def format_range(point: PointView) -> str:
    """Such as "0 to 10 V, in steps of 0.0392"; empty if nothing is known, or for on and off."""
    low, high = (_end(point, end) for end in (point.minimum, point.maximum))
    parts = []
    if low or high:
        ends = f"{low} to {high}" if low and high else f"from {low}" if low else f"up to {high}"
        parts.append(f"{ends} {point.unit}".rstrip())
    if point.step and point.step != 1:
        parts.append(f"in steps of {point.step:.3g}")
    return "" if point.kind is bool else ", ".join(parts)


def _end(point: PointView, end: float | None) -> str:
    if end is None:
        return ""
    return f"{end:.0f}" if point.kind is int else f"{round(end, 12) + 0.0:g}"


def decimals(point: PointView) -> int | None:
    """Enough to tell one step from the next, or up to two more if they make every value exact."""
    if not (step := point.step):
        return None
    enough = max(math.ceil(-math.log10(step) - 1e-9), 0)
    for places in range(enough, enough + 3):
        if all(math.isclose(round(n, places), n) for n in (step, point.minimum or 0)):
            return places
    return enough


def _number(point: PointView, word: str, text: str) -> int | float:
    _refuse_comma(text)
    if re.fullmatch(_INTEGER, word):
        number = float(int(word, 0))
    elif not re.fullmatch(_DECIMAL, word) or not math.isfinite(number := float(word)):
        examples = "39, 0x27 or 0b100111" if point.kind is int else "2.5, with no unit"
        raise ValueError(f"{point.name!r} takes a finite number such as {examples}, not {text!r}")
    if point.kind is not int:
        return number
    # 00000011 may be meant as bits, and 1.000 as a thousand.
    if re.fullmatch(r"[+-]?0[0-9]+", word):
        raise ValueError(f"{text!r} has a leading zero; write 0b before bits and 0x before hex")
    if not number.is_integer() or re.search(r"\.000$", word):
        raise ValueError(f"{point.name!r} takes a whole number, not {text!r}")
    return int(number)


def _refuse_comma(text: str) -> None:
    if re.search(r",[0-9]", text):
        raise ValueError(
            f"{text!r} has a decimal comma or a thousands separator; write numbers as 1234.5"
        )
