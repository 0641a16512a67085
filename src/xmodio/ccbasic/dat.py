"""`.DAT`, the text format in which the vendor's tools keep compiled programs."""

from collections.abc import Iterator

from xmodio.ccbasic.diagnostics import shorten
from xmodio.ccbasic.program import Program
from xmodio.ccbasic.tokens import MAX_CODE, MAX_SYSCODE
from xmodio.errors import FileFormatError
from xmodio.support import user_text

HEADER = "CCTRL-BASIC"
_PER_LINE = 32


def format_dat(program: Program) -> bytes:
    """Return the contents of a `.DAT` file, with the line ends that DOS tools expect."""
    lines = [HEADER]
    for block in (program.code, program.syscode):
        lines.append(str(len(block)))
        for start in range(0, len(block), _PER_LINE):
            lines.append(" ".join(map(str, block[start : start + _PER_LINE])))
    return "".join(line + "\r\n" for line in lines).encode("ascii")


def parse_dat(data: bytes | str, *, name: str = "<dat>") -> Program:
    """Read the contents of a `.DAT` file. Raises `FileFormatError`, which cites `name`."""
    if isinstance(data, str):
        data = data.encode(errors="replace")
    fields = _Fields(user_text.decode(data, name, "latin-1"), name)
    if fields.current.upper() != HEADER:
        raise FileFormatError(f"{name}: is no .DAT file: it does not start with {HEADER}")
    fields.advance()
    code = fields.block("code", 1, MAX_CODE)
    syscode = fields.block("machine code", 0, MAX_SYSCODE) if fields.current else b""
    if fields.current:
        raise fields.error(f"{shorten(fields.current)!r} follows the end; a length is wrong")
    return Program(code, syscode)


class _Fields:
    def __init__(self, text: str, name: str) -> None:
        self._name = name
        self._rest: Iterator[tuple[int, str]] = (
            (number, field)
            for number, line in enumerate(text.split("\n"), 1)
            for field in line.split()
        )
        self._line, self.current = next(self._rest, (1, ""))

    def advance(self) -> None:
        self._line, self.current = next(self._rest, (self._line, ""))

    def error(self, message: str) -> FileFormatError:
        return FileFormatError(f"{self._name}:{self._line}: {message}")

    def block(self, what: str, shortest: int, longest: int) -> bytes:
        length = self._number(f"the {what} length", shortest, longest)
        return bytes(
            self._number(f"{what} byte {index + 1} of {length}", 0, 255) for index in range(length)
        )

    def _number(self, what: str, low: int, high: int) -> int:
        field = self.current
        if not field:
            raise self.error(f"the file ends before {what}")
        is_number = field.isascii() and field.isdigit() and len(field) < 10
        if not (is_number and low <= int(field) <= high):
            raise self.error(f"{what} must be from {low} to {high:,}, not {shorten(field)!r}")
        self.advance()
        return int(field)
