"""The trace files of a program that runs for long, or often: NAME.jsonl, NAME.2.jsonl and so on."""

import contextlib
import re
from pathlib import Path
from typing import TextIO

import attrs

from xmodio.transport import trace_file

EARLIER_LIMIT = 3 * trace_file.SIZE_LIMIT
_DISK_BLOCK = 4096


@attrs.frozen
class TraceSeries:
    """No file is renamed or written twice, so programs that share a series cannot mix theirs."""

    first: Path

    def __fspath__(self) -> str:
        return str(self.first)

    def create_next(self) -> TextIO:
        """Start a file, and delete the oldest traces if the earlier ones take too much room."""
        earlier = self._files()
        self._prune([earlier[number] for number in sorted(earlier, reverse=True)])
        number = max(earlier, default=0)
        while True:
            number += 1
            with contextlib.suppress(FileExistsError):
                return self._numbered(number).open("x", encoding="utf-8")

    def _numbered(self, number: int) -> Path:
        return self.first if number == 1 else self.first.with_stem(f"{self.first.stem}.{number}")

    def _files(self) -> dict[int, Path]:
        stem, suffix = map(re.escape, (self.first.stem, self.first.suffix))
        name = re.compile(rf"{stem}(?:\.([1-9][0-9]*))?{suffix}")
        matches = ((name.fullmatch(path.name), path) for path in self.first.parent.iterdir())
        return {int(match[1] or 1): path for match, path in matches if match}

    def _prune(self, newest_first: list[Path]) -> None:
        used = 0
        for path in newest_first:
            with contextlib.suppress(OSError):
                used += max(path.stat().st_size, _DISK_BLOCK)
                if used > EARLIER_LIMIT and path.is_file() and trace_file.is_ours(path):
                    path.unlink()
