"""Reads `.INS` files, and finds the programs that they name as DOS would."""

import os
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import TypeAlias

from xmodio import _text
from xmodio.errors import FileFormatError
from xmodio.protocol.multilab2 import ins
from xmodio.protocol.multilab2.addresses import FIRST_MEBIBYTE

PathLike: TypeAlias = str | os.PathLike[str]

_LARGEST_INS_FILE = 1 << 20
# A real-mode program has to fit below 1 MiB.
LARGEST_PROGRAM = FIRST_MEBIBYTE
_CODE_PAGE = "cp437"
_OTHER_CODE_PAGES = ("cp850", "cp1252")


def read_commands(path: PathLike) -> list[ins.Command]:
    return ins.parse(_text.read_text(path, _LARGEST_INS_FILE, _CODE_PAGE), os.fspath(path))


def read_program(path: PathLike) -> bytes:
    program = _text.read_bytes(path, LARGEST_PROGRAM)
    if not program:
        raise FileFormatError(f"{path}: is empty")
    return program


def read_programs(
    commands: list[ins.Command], path: PathLike, folder: PathLike | None
) -> dict[str, bytes]:
    """Each program file that `commands` name, from `folder` or else from beside `path`."""
    start = Path(path).absolute().parent if folder is None else Path(folder).absolute()
    programs: dict[str, bytes] = {}
    problems = []
    for command in commands:
        if isinstance(command, ins.Install) and command.file not in programs:
            try:
                programs[command.file] = read_program(_find(command.file, start))
            except FileFormatError as error:
                problems.append((command.line, str(error)))
    if problems:
        raise ins.problem_report(os.fspath(path), problems)
    return programs


def _find(name: str, start: Path) -> Path:
    for folder, parts in _places(PureWindowsPath(name), start):
        found = [folder]
        for part in parts:
            found = [match for parent in found for match in _matches(parent, part)]
        files = sorted(path for path in found if os.path.isfile(path))
        if len(files) > 1:
            raise FileFormatError(f"{name} could be {files[0]} or {files[1]}; remove or rename one")
        if files:
            return files[0]
    raise FileFormatError(f"the program {name} was not found in {start}")


def _places(name: PureWindowsPath, start: Path) -> Iterator[tuple[Path, tuple[str, ...]]]:
    if not name.anchor:
        yield start, name.parts
        return
    parts = name.parts[1:]
    if Path(str(name)).is_absolute():
        yield Path(name.anchor), parts
    # The old drive has been copied to somewhere above `start`, or only some of its folders have.
    for root in (start, *start.parents):
        yield root, parts
    for skipped in range(1, len(parts)):
        yield start, parts[skipped:]


def _matches(folder: Path, name: str) -> list[Path]:
    if name == "..":
        return [folder / name]
    spellings = {name.lower()}
    # A file does not say which code page it is in, but the names on the disk do.
    as_read = name.encode(_CODE_PAGE, "ignore")
    if len(as_read) == len(name):
        spellings |= {as_read.decode(page, "replace").lower() for page in _OTHER_CODE_PAGES}
    try:
        return [folder / entry for entry in os.listdir(folder) if entry.lower() in spellings]
    except OSError:
        return []
