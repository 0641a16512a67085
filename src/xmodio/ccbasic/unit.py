"""The state of one compilation: names, the code so far, and what was found wrong."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import attrs

from xmodio.ccbasic.diagnostics import Diagnostic, FatalError, StatementError, shorten
from xmodio.ccbasic.lexer import Kind, Lexeme, Line
from xmodio.ccbasic.symbols import (
    AD,
    HIDDEN_BY_LABEL,
    KEYWORDS,
    MODEM_WORDS,
    PREDEFINED,
    Constant,
    Place,
)
from xmodio.ccbasic.tokens import CODE_START, MAX_CODE, STACK_WORDS, Token

MAX_ERRORS = 1000
MAX_NESTING = 50
_GOSUB_DEPTH = 4
# Going on a little past the EEPROM lets the error say by how much a program is too large.
_GIVE_UP_AT = 2 * MAX_CODE


class Reference(NamedTuple):
    """A word in the code that is to hold the address of a label or table."""

    offset: int
    label: Lexeme
    line: int


@attrs.define
class Fragment:
    """The code of an expression, which FOR and ON place later or more than once."""

    code: bytearray
    references: list[Reference] = attrs.Factory(list)
    calls: list[tuple[Lexeme, int]] = attrs.Factory(list)  # each with the stack words under it
    depth: int = 1  # stack words needed
    value: int | None = None  # if it is the same on every run


class Label(NamedTuple):
    address: int
    line: int


class Unit:
    def __init__(self, name: str, source: list[str], encoding: str) -> None:
        self.name = name
        self.source = source
        self.encoding = encoding
        self.line_number = 1
        self.symbols = dict(PREDEFINED)
        self.labels: dict[str, Label] = {}
        self.code = bytearray()
        self.lines: dict[int, int] = {}
        self.diagnostics: list[Diagnostic] = []
        self.error_count = 0
        self.falls_through = False  # whether the code so far can run on into what comes next
        # Labels used as a value, each with the stack words that are still needed under it.
        self.late_calls: list[tuple[Reference, int]] = []
        self.value_returns: dict[int, Fragment] = {}  # the term of each `RETURN term`, by address
        self._references: list[Reference] = []

    def report(self, severity: Literal["error", "warning"], message: str, line: int = 0) -> None:
        line = line or self.line_number
        self.error_count += severity == "error"
        self.diagnostics.append(
            Diagnostic(severity, self.name, line, message, self.source[line - 1])
        )

    def error(self, message: str, line: int = 0) -> None:
        if self.error_count >= MAX_ERRORS:
            raise FatalError(f"stopped after {MAX_ERRORS:,} errors")
        self.report("error", message, line)

    def warn(self, message: str, line: int = 0) -> None:
        self.report("warning", message, line)

    def give_way_to(self, labels: Mapping[str, Label]) -> None:
        """Drop the built-ins whose names an earlier pass has found on labels."""
        for key in HIDDEN_BY_LABEL & labels.keys():
            del self.symbols[key]
            self.warn(
                f"in this program, {key} means this label, not the built-in", labels[key].line
            )

    def is_reserved(self, key: str) -> bool:
        return key in KEYWORDS and key not in self.symbols

    @property
    def address(self) -> int:
        return CODE_START + len(self.code)

    def emit(self, *values: int) -> None:
        self.emit_bytes(bytes(values))

    def emit_bytes(self, data: bytes | bytearray) -> None:
        check_size(len(self.code) + len(data))
        self.code += data

    def emit_word(self, value: int) -> None:
        self.emit(value >> 8 & 0xFF, value & 0xFF)

    def emit_constant(self, value: int) -> None:
        self.emit(Token.PUSH)
        self.emit_word(value)

    def emit_fragment(self, fragment: Fragment) -> None:
        start = len(self.code)
        self.emit_bytes(fragment.code)
        self._references += (r._replace(offset=start + r.offset) for r in fragment.references)

    def emit_reference(self, token: Token, label: Lexeme) -> None:
        self.emit(token, 0, 0)
        self._references.append(Reference(len(self.code) - 2, label, self.line_number))

    def jump_forward(self, *instruction: int) -> int:
        """Emit a jump, and return what `land` needs to fill in its target."""
        self.emit(*instruction, 0, 0)
        return len(self.code) - 2

    def land(self, jump: int) -> None:
        self.code[jump : jump + 2] = self.address.to_bytes(2)
        self.falls_through = True

    def define_label(self, label: Lexeme) -> None:
        if earlier := self.labels.get(label.key):
            self.error(f"the label {label} is already defined in line {earlier.line}")
        else:
            self.labels[label.key] = Label(self.address, self.line_number)

    def link(self) -> None:
        missing = {}
        for offset, label, line in self._references:
            if target := self.labels.get(label.key):
                self.code[offset : offset + 2] = target.address.to_bytes(2)
            else:
                missing[line, label.key] = label
        for (line, _), label in missing.items():
            self.error(self._why_no_label(label, line), line)
        self._warn_of_late_calls()

    def _warn_of_late_calls(self) -> None:
        depths = self._depths_of_terms()
        for (_, label, line), below in self.late_calls:
            if label.key not in self.labels:
                continue
            depth = depths.get(self.labels[label.key].address)
            if depth is None:
                self.warn(
                    f"statements in {label} leave values on the stack, which take the place of "
                    "the operand before the call (in STEP, the loop's counter): put the call "
                    "first in an assignment",
                    line,
                )
            elif below + depth > STACK_WORDS:
                self.warn(
                    f"with {label} this needs {below + depth} words of stack, and the Station has "
                    f"{STACK_WORDS}: compute the call into a variable first",
                    line,
                )

    def _depths_of_terms(self) -> dict[int, int]:
        """The stack needed by each subroutine that is one `RETURN term` and calls only such."""
        depths: dict[int, int] = {}
        addresses = {key: label.address for key, label in self.labels.items()}
        for _ in range(_GOSUB_DEPTH):
            for address, term in self.value_returns.items():
                calls = [(addresses.get(label.key, 0), below) for label, below in term.calls]
                if all(target in depths for target, _ in calls):
                    depths[address] = max([term.depth, *(depths[t] + below for t, below in calls)])
        return depths

    def _why_no_label(self, label: Lexeme, line: int) -> str:
        symbol = self.symbols.get(label.key)
        if symbol is None:
            return undefined(label)
        if symbol.line > line:
            return f"{label} is used before its DEFINE in line {symbol.line}"
        return f"{label} is not a label or table"

    def constant(self, line: Line, what: str, low: int = -0x8000, high: int = 0xFFFF) -> int:
        """Take a number or a named constant, with or without a sign."""
        negative = line.accept("-")
        if not negative:
            line.accept("+")
        if line.next.kind is Kind.NUMBER:
            value = line.number()
        elif isinstance(symbol := self.symbols.get(line.next.key), Constant):
            line.take()
            value = symbol.value
        elif line.next.key in MODEM_WORDS:
            raise StatementError(undefined(line.next))
        else:
            raise line.unexpected(f"a number or constant as {what}")
        value = -value if negative else value
        if not low <= value <= high:
            raise StatementError(f"{what} must be from {low} to {high}, not {value}")
        return value

    def place(self, name: Lexeme) -> Place:
        symbol = self.symbols.get(name.key)
        if isinstance(symbol, Place):
            return symbol
        if symbol is not None:
            raise StatementError(f"{name} is a constant, not a variable or port")
        if name.key in KEYWORDS:
            raise StatementError(f"expected a variable or port, found {name}")
        raise StatementError(undefined(name))

    def store(self, name: Lexeme) -> bytes:
        """The instruction that writes the top of the stack to `name`."""
        place = self.place(name)
        if place.storage is AD:
            self.warn(
                f"{name} is an AD input: this writes nothing, and leaves the value on the stack"
            )
            return b""
        if place.storage.write is None:
            raise StatementError(f"{name} can only be read")
        return place.access(place.storage.write)


def take_label(line: Line) -> Lexeme:
    """Take the name of a label or table, or a line number."""
    if line.next.kind is not Kind.NUMBER:
        return line.name("a label")
    spelling = line.next.spelling
    return Lexeme(Kind.NUMBER, spelling, str(line.number()))


def undefined(name: Lexeme) -> str:
    if name.key in MODEM_WORDS:
        return f"{name.key} belongs to the power-line modem, which the Station does not have"
    if name.key == "REM":
        return "CCBASIC has no REM: a comment starts with '"
    if name.kind is Kind.NUMBER:
        return f"there is no line numbered {shorten(name.spelling)}"
    return f"{name} is not defined"


def check_size(length: int) -> None:
    if length > _GIVE_UP_AT:
        raise FatalError(f"the program is far larger than the limit of {MAX_CODE:,} bytes")
