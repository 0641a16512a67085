"""Finds a file that a DOS file names: in any letter case and code page, and with backslashes."""

import contextlib
import itertools
import os
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

from xmodio.errors import FileFormatError

_CODE_PAGES = ("cp437", "cp850", "cp1252")
# Windows' own limit. The search takes time with the square of a path's depth.
_LONGEST_PATH = 260


def find(name: str, start: Path) -> Path | None:
    """The file that `name` means when seen from the folder `start`."""
    if len(name) > _LONGEST_PATH:
        return None
    for folder, parts in _places(name, start.absolute()):
        found = [folder]
        for part in parts:
            found = [match for parent in found for match in _matches(parent, part)]
        files = sorted(path for path in found if os.path.isfile(path))
        if len(files) > 1:
            raise FileFormatError(f"{name} could be {files[0]} or {files[1]}; remove or rename one")
        if files:
            return files[0]
    return None


def _places(name: str, start: Path) -> Iterator[tuple[Path, tuple[str, ...]]]:
    written = PureWindowsPath(name)
    if not written.anchor:
        yield start, written.parts
        return
    parts = written.parts[1:]
    if Path(name).is_absolute():
        yield Path(Path(name).anchor), parts
    # The old drive has been copied to somewhere above `start`, or only some of its folders have.
    for root in (start, *start.parents):
        yield root, parts
    for skipped in range(1, len(parts)):
        yield start, parts[skipped:]


def _matches(folder: Path, name: str) -> list[Path]:
    if name == "..":
        return [folder / name]
    try:
        entries = os.listdir(folder)
    except OSError:
        return []
    for spellings in ({name.lower()}, _other_readings(name)):
        if found := [folder / entry for entry in entries if entry.lower() in spellings]:
            return found
    return []


def _other_readings(name: str) -> set[str]:
    """A file does not say which code page it is in, but the names on the disk do."""
    readings = set()
    for assumed, actual in itertools.permutations(_CODE_PAGES, 2):
        with contextlib.suppress(UnicodeError):
            readings.add(name.encode(assumed).decode(actual).lower())
    return readings
