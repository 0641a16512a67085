"""A recording on disk, which only ever grows by whole rows. Every call here blocks."""

import contextlib
import errno
import logging
import os
import stat
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from xmodio.errors import FileFormatError
from xmodio.serve.recording.existing import MismatchError, examine
from xmodio.serve.recording.formats import Format

log = logging.getLogger("xmodio.recording")


class RecordingFile:
    """Opens `path` for appending. A file that is no such recording is refused, untouched."""

    def __init__(self, path: Path, form: Format) -> None:
        self._path = path
        try:
            self._file = open(path, "ab", buffering=0)  # noqa: SIM115
        except OSError as error:
            raise FileFormatError(f"{path}: cannot be written: {error.strerror}") from error
        try:
            self._regular = stat.S_ISREG(os.fstat(self._file.fileno()).st_mode)
            self._lock()
            self._prepare(form)
        except BaseException:
            self._file.close()
            raise

    def append(self, lines: Sequence[str]) -> None:
        self._write(self._newline.join([*lines, ""]).encode())

    def sync(self) -> None:
        """Make what was appended outlast a power cut."""
        if self._regular:
            with self._explained():
                os.fsync(self._file.fileno())

    def close(self) -> None:
        with self._explained():
            self._file.close()

    def _lock(self) -> None:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise FileFormatError(f"{self._path}: another program is recording to it") from None
            except OSError as error:
                log.debug("%s: its file system has no locks: %s", self._path, error)

    def _prepare(self, form: Format) -> None:
        size = os.fstat(self._file.fileno()).st_size
        try:
            with open(self._path if size else os.devnull, "rb") as existing:
                ending = examine(existing, size, form)
        except MismatchError as cause:
            raise FileFormatError(
                f"{self._path}: cannot be continued: {cause}. It is unchanged; name another file"
            ) from None
        self._newline = ending.newline
        if ending.torn:
            self._file.truncate(size - len(ending.torn))
            fragment = ending.torn.rstrip(b"\0").decode(errors="replace")
            log.warning("%s: removed a last row that a crash had cut off: %r", self._path, fragment)
        self._write(ending.lead.encode())

    def _write(self, data: bytes) -> None:
        written = 0
        with self._explained():
            try:
                while written < len(data):
                    written += os.write(self._file.fileno(), data[written:])
            except OSError:
                self._remove_last(len(data[:written].rpartition(self._newline.encode())[2]))
                raise

    def _remove_last(self, count: int) -> None:
        with contextlib.suppress(OSError):  # the next recording removes it then
            if count:
                self._file.truncate(os.fstat(self._file.fileno()).st_size - count)

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = "the disk is full" if error.errno == errno.ENOSPC else error.strerror
            raise OSError(
                f"{self._path}: cannot be written: {cause}. The rows written so far are kept"
            ) from error
