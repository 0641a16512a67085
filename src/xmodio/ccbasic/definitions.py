"""DEFINE: names for constants, variables and ports."""

import attrs

from xmodio.ccbasic.diagnostics import StatementError, shorten
from xmodio.ccbasic.lexer import Lexeme, Line
from xmodio.ccbasic.symbols import (
    BYTE,
    HIDDEN_BY_DEFINE,
    KEYWORDS,
    STILL_USABLE,
    STORAGES,
    WORD,
    Constant,
    Place,
    Storage,
)
from xmodio.ccbasic.tokens import VARIABLE_BYTES
from xmodio.ccbasic.unit import Unit

_BRACKETS = {"[": "]", "(": ")"}
_ADDRESSABLE_BYTES = 256


class Definitions:
    def __init__(self, unit: Unit) -> None:
        self._unit = unit
        self._next_free_byte = 0

    def define(self, line: Line) -> None:
        unit = self._unit
        name = line.name("a name")
        self._check_is_free(name)
        storage = STORAGES.get(line.next.key)
        try:
            if storage is not None:
                line.take()
                unit.symbols[name.key] = self._allocate(storage, line)
            elif isinstance(original := unit.symbols.get(line.next.key), Place):
                line.take()
                unit.symbols[name.key] = attrs.evolve(original, line=unit.line_number, alias=True)
            else:
                value = unit.constant(line, "the value, or a type such as BYTE or PORT[1]")
                unit.symbols[name.key] = Constant(value, unit.line_number)
        except StatementError:
            # A stand-in, or each use of the name would be one more error.
            unit.symbols[name.key] = Place(storage or WORD, 0xFF, unit.line_number, alias=True)
            raise

    def _check_is_free(self, name: Lexeme) -> None:
        earlier = self._unit.symbols.get(name.key)
        if earlier and earlier.line:
            raise StatementError(f"{name} is already defined in line {earlier.line}")
        if name.key in HIDDEN_BY_DEFINE:
            self._unit.warn(f"from here on, {name} no longer means the built-in {name.key}")
        elif (earlier or name.key in KEYWORDS) and name.key not in STILL_USABLE:
            raise StatementError(f"{name} is a reserved word")

    def _allocate(self, storage: Storage, line: Line) -> Place:
        unit = self._unit
        kind = storage.name.upper()
        if line.next.key in _BRACKETS:
            closer = _BRACKETS[line.take().key]
            number = unit.constant(line, f"the {kind} number", 1, storage.count)
            line.expect(closer)
            return Place(storage, number - 1, unit.line_number)
        if storage not in (BYTE, WORD):
            raise StatementError(f"{kind} needs a number from 1 to {storage.count}, as {kind}[1]")
        size = storage.bits // 8
        index = -(-self._next_free_byte // size)
        if index * size >= _ADDRESSABLE_BYTES:
            raise StatementError(f"the {VARIABLE_BYTES} bytes of variable memory are long used up")
        if index >= storage.count:
            unit.warn(
                f"the {VARIABLE_BYTES} bytes of variable memory are used up: this variable lies "
                "behind them, where the firmware may keep its own data"
            )
        self._next_free_byte = (index + 1) * size
        return Place(storage, index, unit.line_number, automatic=True)

    def warn_of_overlaps(self) -> None:
        symbols = self._unit.symbols
        places = {n: p for n, p in symbols.items() if isinstance(p, Place) and not p.alias}
        numbered = {n: p for n, p in places.items() if not p.automatic}
        for name, place in places.items():
            if place.automatic and (shared := [n for n in numbered if place.overlaps(numbered[n])]):
                self._unit.warn(
                    f"{shorten(name)} overlaps {shorten(', '.join(shared), 80)}: variables "
                    "without a number are placed from byte 1 on, regardless of numbered ones",
                    max(place.line, numbered[shared[0]].line),
                )
