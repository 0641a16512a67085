"""Durations as people type them, on the command line and in plant files."""

import re

# Each unit as a fraction of seconds, so that "20ms" is exactly the float 0.02.
_UNITS = {"us": (1, 1e6), "ms": (1, 1e3), "s": (1, 1), "min": (60, 1), "h": (3600, 1)}
_UNITS |= {"d": (86_400, 1), "µs": _UNITS["us"], "μs": _UNITS["us"]}
# Stricter than `float`, which takes "nan", "1_0" and other scripts' digits.
_NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?"
_PART = rf"({_NUMBER})\s*({'|'.join(_UNITS)})\s*"


def parse_duration(text: str) -> float:
    """Seconds, from such text as "20ms", "1.5 s", "1h 30min" or "0.02".

    The error's message continues a sentence that the name of the option or key begins.
    """
    word = text.strip().lower()
    if re.fullmatch(rf"[+-]?{_NUMBER}", word):
        return float(word)
    if re.fullmatch(rf"[+-]?(?:{_PART})+", word):
        parts = re.findall(_PART, word)
        total: float = sum(float(n) * _UNITS[unit][0] / _UNITS[unit][1] for n, unit in parts)
        return -total if word.startswith("-") else total
    hint = "the units are us, ms, s, min, h and d"
    if re.search(r",[0-9]", word):
        hint = "it has a decimal comma or a thousands separator; write numbers as 1234.5"
    raise ValueError(f'must be seconds, or a duration such as "20ms", not {text!r}: {hint}')


def format_duration(seconds: float) -> str:
    """A time as it would be typed, such as "300ms", "90s" or "2h"."""
    for unit in ("d", "h", "min"):
        if seconds and seconds % _UNITS[unit][0] == 0:
            return f"{seconds / _UNITS[unit][0]:.12g}{unit}"
    return f"{seconds * 1000:.12g}ms" if 0 < seconds < 1 else f"{seconds:.12g}s"
