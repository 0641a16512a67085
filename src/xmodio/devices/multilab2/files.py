"""Reads `.INS` files, and the programs that they name."""

import os
from pathlib import Path
from typing import TypeAlias

from xmodio.errors import FileFormatError
from xmodio.protocol.multilab2 import ins
from xmodio.protocol.multilab2.addresses import FIRST_MEBIBYTE
from xmodio.support import dos_paths, user_text

PathLike: TypeAlias = str | os.PathLike[str]

_LARGEST_INS_FILE = 1 << 20
# A real-mode program has to fit below 1 MiB.
LARGEST_PROGRAM = FIRST_MEBIBYTE
_CODE_PAGE = "cp437"


def read_commands(path: PathLike) -> list[ins.Command]:
    return ins.parse(user_text.read_text(path, _LARGEST_INS_FILE, _CODE_PAGE), os.fspath(path))


def read_program(path: PathLike) -> bytes:
    program = user_text.read_bytes(path, LARGEST_PROGRAM)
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
                if (found := dos_paths.find(command.file, start)) is None:
                    raise FileFormatError(f"the program {command.file} was not found in {start}")
                programs[command.file] = read_program(found)
            except FileFormatError as error:
                problems.append((command.line, str(error)))
    if problems:
        raise ins.problem_report(os.fspath(path), problems)
    return programs
