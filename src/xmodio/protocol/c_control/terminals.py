"""What the Station's ports are wired to."""

import math
from collections.abc import Mapping
from typing import Any

from xmodio.ccbasic.tokens import HIGHEST_TONE, TONE_CLOCK
from xmodio.support import checks

TERMINALS = {f"P{n}": n for n in range(1, 7)}
RELAYS = {"K1": 7, "K2": 8}
KEYS = {f"F{n}": 8 + n for n in range(1, 5)}
LEDS = {f"LED{n}": 12 + n for n in range(1, 5)}
OUTPUTS = TERMINALS | RELAYS | LEDS
PORTS = TERMINALS | RELAYS | KEYS | LEDS

VOLTAGES = {f"A{n}": n for n in range(1, 5)}
TEMPERATURES = {"T1": 5, "T2": 6}
SUPPLY = 7
MAINS = 8
ANALOG = VOLTAGES | TEMPERATURES | {"SUPPLY": SUPPLY, "MAINS": MAINS}

FULL_SCALE = 2.55
_LOWEST_TONE = 8


def look_up(what: str, name: Any, names: Mapping[str, int]) -> int:
    """Return the number, from 1, of the port or converter with this name in any letter case."""
    if isinstance(name, str) and name.upper() in names:
        return names[name.upper()]
    error = ValueError if isinstance(name, str) else TypeError
    raise error(f"{what} must be one of {', '.join(names)}, not {name!r}")


def port_bit(port: int) -> int:
    """The bit of port 1-16 in WORDPORT, which has ports 1-8 in its high byte."""
    return 1 << (port + 7) % 16


def tone_hertz(ticks: int) -> float:
    return TONE_CLOCK / ticks if ticks else 0.0


def tone_ticks(hertz: Any) -> int:
    frequency = checks.number("hertz", hertz)
    if frequency == 0:
        return 0
    if not _LOWEST_TONE <= frequency <= HIGHEST_TONE:
        raise ValueError(
            f"hertz must be 0, or from {_LOWEST_TONE} to {HIGHEST_TONE}, not {hertz!r}"
        )
    # The nearest tone to the limit lies above it.
    return max(round(TONE_CLOCK / frequency), math.ceil(TONE_CLOCK / HIGHEST_TONE))
