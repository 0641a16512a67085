"""From a source, in any of its encodings, to a program."""

import os
import re
from pathlib import Path

from xmodio.ccbasic.dat import HEADER, parse_dat
from xmodio.ccbasic.diagnostics import CompileError, FatalError, StatementError
from xmodio.ccbasic.directives import Directives
from xmodio.ccbasic.includes import Includes
from xmodio.ccbasic.lexer import Kind, Line
from xmodio.ccbasic.preparation import unprepared
from xmodio.ccbasic.program import Program, line_at
from xmodio.ccbasic.statements import Statements
from xmodio.ccbasic.symbols import HIDDEN_BY_LABEL, Place
from xmodio.ccbasic.tokens import CODE_START, MAX_CODE, Token
from xmodio.ccbasic.unit import Label, Unit, take_label
from xmodio.errors import FileFormatError
from xmodio.support import user_text

MAX_SOURCE_BYTES = 512 * 1024


def compile_file(path: str | os.PathLike[str]) -> Program:
    """Compile a source file. Tables and S19 files are looked for beside it."""
    data = user_text.read_bytes(path, MAX_SOURCE_BYTES)
    return compile_source(data, name=str(path), directory=Path(path).parent)


def load_program(path: str | os.PathLike[str]) -> Program:
    """Read a `.DAT` file, or compile any other file."""
    data = user_text.read_bytes(path, MAX_SOURCE_BYTES)
    name = str(path)
    if name.lower().endswith(".dat") or _decode(data, name)[0].lstrip().startswith(HEADER):
        return parse_dat(data, name=name)
    return compile_source(data, name=name, directory=Path(path).parent)


def compile_source(
    source: str | bytes,
    *,
    name: str = "<source>",
    directory: str | os.PathLike[str] | None = None,
) -> Program:
    """Compile source text, or the bytes of a source file.

    Raises `CompileError` with every error found. Without `directory`, no file is read.
    """
    if not isinstance(source, str | bytes):
        raise TypeError(f"source must be str or bytes, not {type(source).__name__}")
    if len(source) > MAX_SOURCE_BYTES:
        raise FileFormatError(f"{name}: is larger than the limit of {MAX_SOURCE_BYTES:,} bytes")
    text, encoding = _decode(source, name)
    rows = re.split("\r\n?|\n", text)
    labels: dict[str, Label] = {}
    any_next_closes = False
    while True:  # once more, if what came late changes the meaning of what came before
        unit = Unit(name, rows, encoding)
        unit.give_way_to(labels)
        directives = Directives(unit, Includes(None if directory is None else Path(directory)))
        statements = Statements(unit, any_next_closes)
        try:
            _compile(unit, directives, statements)
        except FatalError as error:
            unit.report("error", str(error))
            break
        if statements.may_close_under_if and not any_next_closes:
            any_next_closes = True
        elif HIDDEN_BY_LABEL & (unit.labels.keys() - labels.keys()):
            labels |= unit.labels
        else:
            break
    diagnostics = tuple(sorted(dict.fromkeys(unit.diagnostics), key=lambda found: found.line))
    if unit.error_count:
        raise CompileError(diagnostics)
    variables = {
        key.lower(): (symbol.storage.name, symbol.index)
        for key, symbol in unit.symbols.items()
        if isinstance(symbol, Place) and symbol.storage.bits
    }
    return Program(
        unit.code, directives.syscode, warnings=diagnostics, variables=variables, lines=unit.lines
    )


def _decode(source: str | bytes, name: str) -> tuple[str, str]:
    """Return the text, and the encoding that gives PRINT's texts their bytes back."""
    if isinstance(source, str):
        return source.partition("\x1a")[0], "utf-8"
    # Both code pages map all 256 bytes, so a wrong guess changes only how errors look.
    code_page = "cp850" if re.search(b"[\x80-\x9f]", source) else "latin-1"
    is_unicode = user_text.detect_encoding(source, code_page) != code_page
    return user_text.decode(source, name, code_page), "utf-8" if is_unicode else code_page


def _compile(unit: Unit, directives: Directives, statements: Statements) -> None:
    for number, text in enumerate(unit.source, 1):
        line = Line(text)
        if line.at_end:
            continue
        unit.line_number = number
        try:
            if not directives.in_block:
                _leading_labels(unit, line)
            if not directives.compile_line(line):
                statements.compile_line(line)
        except StatementError as error:
            unit.error(str(error))
    if all(Line(text).at_end for text in unit.source):
        unit.warn("the source is empty: uploading it leaves the Station blank", 1)
    unit.emit(Token.END)
    statements.finish()
    directives.finish()
    unit.link()
    if len(unit.code) > MAX_CODE:
        unit.error(
            f"the program has {len(unit.code):,} bytes; the limit is {MAX_CODE:,}",
            line_at(unit.lines, CODE_START + MAX_CODE - 1),
        )
    if not unit.error_count:
        for address, warning in unprepared(bytes(unit.code)):
            unit.warn(warning, line_at(unit.lines, address))


def _leading_labels(unit: Unit, line: Line) -> None:
    if line.next.kind is Kind.NUMBER:
        unit.define_label(take_label(line))
    if line.accept("#"):
        unit.define_label(take_label(line))
