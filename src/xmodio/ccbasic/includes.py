"""The files that a source names: tables, and machine code as Motorola S-records."""

import re
from pathlib import Path

from xmodio.ccbasic.diagnostics import FatalError, StatementError, shorten
from xmodio.ccbasic.tokens import MAX_SYSCODE, SYSCODE_START
from xmodio.errors import FileFormatError
from xmodio.support import dos_paths, user_text

MAX_INCLUDED_BYTES = 256 * 1024
_MAX_FILES = 256
_RECORD = re.compile(r"S([0159])((?:[0-9A-F]{2}){4,})", re.IGNORECASE)


class Includes:
    """Reads files beside the source, within limits on their number and total size."""

    def __init__(self, directory: Path | None) -> None:
        self._directory = directory
        self._bytes_left = MAX_INCLUDED_BYTES
        self._files_left = _MAX_FILES

    def read(self, name: str) -> str:
        shown = f'"{shorten(name, 80)}"'
        if self._directory is None:
            raise StatementError(f"{shown} cannot be read: no directory was given for this source")
        self._files_left -= 1
        if self._files_left < 0:
            raise FatalError(f"a program can include at most {_MAX_FILES} files")
        try:
            exact = self._directory / name
            path = exact if exact.is_file() else dos_paths.find(name, self._directory)
            if path is None:
                raise StatementError(f"there is no file {shown} in {self._directory}")
            data = user_text.read_bytes(path, MAX_INCLUDED_BYTES)
            self._bytes_left -= len(data)
            if self._bytes_left < 0:
                raise FatalError(f"the included files pass {MAX_INCLUDED_BYTES:,} bytes in all")
            return user_text.decode(data, str(path), "latin-1")
        except FileFormatError as error:
            raise StatementError(str(error)) from None
        except OSError as error:
            raise StatementError(f"{shown} cannot be read: {error.strerror}") from None


def parse_s19(name: str, text: str) -> tuple[int, bytes]:
    """Return the address that the code was assembled for, and the code."""
    memory: dict[int, int] = {}
    for number, row in enumerate(text.split("\n"), 1):
        if not row.strip():
            continue
        match = _RECORD.fullmatch(row.strip())
        if match is None:
            raise StatementError(f"{name}:{number}: this is no S0, S1, S5 or S9 record")
        record = bytes.fromhex(match[2])
        if match[1] != "1":
            continue
        if record[0] != len(record) - 1 or sum(record) & 0xFF != 0xFF:
            raise StatementError(f"{name}:{number}: the record's length or checksum is wrong")
        for address, value in enumerate(record[3:-1], int.from_bytes(record[1:3])):
            if memory.setdefault(address, value) != value:
                raise StatementError(f"{name}:{number}: &H{address:X} is given two values")
    if not memory:
        raise StatementError(f"{name} holds no machine code")
    origin, end = min(memory), max(memory) + 1
    if origin >= SYSCODE_START and end <= SYSCODE_START + MAX_SYSCODE:
        origin = SYSCODE_START
    if end - origin > MAX_SYSCODE:
        raise StatementError(
            f"{name} spans &H{origin:X} to &H{end - 1:X}; the Station has &H101 to &H1FF"
        )
    return origin, bytes(memory.get(address, 0) for address in range(origin, end))
