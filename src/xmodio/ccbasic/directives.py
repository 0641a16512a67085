"""TABLE and SYSCODE."""

import re
from collections.abc import Callable

import attrs

from xmodio.ccbasic.diagnostics import StatementError, shorten
from xmodio.ccbasic.includes import Includes, parse_s19
from xmodio.ccbasic.lexer import Kind, Line
from xmodio.ccbasic.tokens import MAX_SYSCODE, SYSCODE_START
from xmodio.ccbasic.unit import Unit, check_size

_DECIMAL_COMMA = re.compile(r"(?<!\S)-?[0-9]+,[0-9]+(?!\S)")


@attrs.frozen
class _Block:
    """A list of numbers that runs over lines until its closing word."""

    opener: str
    closer: str
    line: int
    take_entry: Callable[[Line], None]


class Directives:
    def __init__(self, unit: Unit, includes: Includes) -> None:
        self._unit = unit
        self._includes = includes
        self._block: _Block | None = None
        self._spare_closer = ""  # tolerated after a block that came from a file
        self._syscode_line = 0
        self.syscode = bytearray()

    @property
    def in_block(self) -> bool:
        return self._block is not None

    def compile_line(self, line: Line) -> bool:
        """Compile the rest of the line if it is a directive, or part of one."""
        spare_closer, self._spare_closer = self._spare_closer, ""
        if self._block:
            self._continue_block(self._block, line)
        elif line.accept("TABLE"):
            self._table(line)
        elif line.accept("SYSCODE"):
            self._syscode(line)
        elif not (spare_closer and line.accept(spare_closer)):
            return False
        line.skip_colons()
        if not line.at_end:
            raise line.unexpected("the end of the line, as a directive stands alone")
        return True

    def finish(self) -> None:
        if block := self._block:
            self._unit.error(f"{block.opener} without {block.closer}", block.line)
        if len(self.syscode) > MAX_SYSCODE:
            self._unit.error(
                f"the machine code has {len(self.syscode):,} bytes; the limit is {MAX_SYSCODE}",
                self._syscode_line,
            )

    def _table(self, line: Line) -> None:
        unit = self._unit
        block = self._block = _Block("TABLE", "TABEND", unit.line_number, self._table_entry)
        unit.define_label(line.name("a name for the table"))
        if unit.falls_through:
            unit.warn("the program can run on into this table's data: put END before it")
        unit.falls_through = False
        if line.next.kind is Kind.TEXT:
            self._table_file(*self._include(block, line))
        else:
            self._continue_block(block, line)

    def _table_entry(self, line: Line) -> None:
        self._unit.emit_word(self._unit.constant(line, "a table entry"))

    def _table_file(self, name: str, text: str) -> None:
        start = self._unit.address
        for number, row in enumerate(text.split("\n"), 1):
            try:
                if doubtful := _DECIMAL_COMMA.search(row.partition("'")[0]):
                    raise StatementError(
                        f"'{shorten(doubtful[0])}' may be a fraction, which a table cannot hold; "
                        "put a space between two entries"
                    )
                if _take_entries(Line(row), "TABEND", self._table_entry):
                    break
            except StatementError as error:
                raise StatementError(f"{name}:{number}: {error}") from None
        if self._unit.address == start:
            raise StatementError(f"{name} holds no numbers")

    def _syscode(self, line: Line) -> None:
        unit = self._unit
        block = self._block = _Block("SYSCODE", "SYSEND", unit.line_number, self._syscode_entry)
        if self._syscode_line:
            unit.error(f"a program has one SYSCODE, and that is in line {self._syscode_line}")
        self._syscode_line = unit.line_number
        if line.next.kind is not Kind.TEXT:
            self._continue_block(block, line)
            return
        name, text = self._include(block, line)
        origin, code = parse_s19(name, text)
        if origin != SYSCODE_START:
            unit.warn(f"{name} is assembled for &H{origin:X}, but is loaded at &H{SYSCODE_START:X}")
        self.syscode += code

    def _syscode_entry(self, line: Line) -> None:
        self.syscode.append(self._unit.constant(line, "a machine code byte", -128, 255) & 0xFF)
        check_size(len(self.syscode))

    def _include(self, block: _Block, line: Line) -> tuple[str, str]:
        self._block = None
        name = line.take().spelling[1:-1]
        if not line.accept(block.closer):
            self._spare_closer = block.closer
        return shorten(name, 80), self._includes.read(name)

    def _continue_block(self, block: _Block, line: Line) -> None:
        try:
            closed = _take_entries(line, block.closer, block.take_entry)
        except StatementError:
            while not line.at_end:
                if line.take().key == block.closer:
                    self._block = None
            raise
        if closed:
            self._block = None


def _take_entries(line: Line, closer: str, take_entry: Callable[[Line], None]) -> bool:
    """Take entries up to the end of the line, or up to `closer`, and say if that came."""
    while not line.at_end:
        if line.accept(closer):
            return True
        take_entry(line)
        line.accept(",")
    return False
