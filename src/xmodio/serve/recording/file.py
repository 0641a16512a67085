"""One recording on disk, which only ever grows by whole rows. Every call here blocks."""

import contextlib
import errno
import io
import logging
import os
import stat
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path

from xmodio.errors import FileFormatError
from xmodio.serve.recording import locking
from xmodio.serve.recording.existing import MismatchError, examine
from xmodio.serve.recording.formats import Format
from xmodio.support import user_paths

log = logging.getLogger("xmodio.recording")


class ForeignFileError(FileFormatError):
    """The file holds something other than a recording that can be continued."""


class RecordingFile:
    """Opens `path` for appending. A file that is no such recording is refused, untouched.

    `ending` is how the file ended when it was opened. `lines_added` counts from then.
    """

    def __init__(self, path: Path, form: Format) -> None:
        self.path = path
        self.lines_added = 0
        self._syncing = threading.Lock()  # `sync` may come from a second thread
        try:
            # Were we a pipe's reader too, we would never learn that the real one has gone.
            self._file = user_paths.open_to_write(path, "ab" if path.is_fifo() else "a+b")
        except OSError as error:
            raise FileFormatError(f"{path}: cannot be written: {error.strerror}") from error
        try:
            self._descriptor = self._file.fileno()
            self._regular = stat.S_ISREG(os.fstat(self._descriptor).st_mode)
            self._lock()
            self._prepare(form)
        except BaseException:
            self._file.close()
            raise

    def append(self, lines: Sequence[str]) -> None:
        """If this fails, `lines_added` tells how many of the lines are in the file."""
        self._write(self.ending.newline.join([*lines, ""]).encode())

    def lines(self) -> Iterator[str]:
        """What the file holds, even if it has lost its name."""
        with open(self._descriptor, encoding="utf-8-sig", errors="replace", closefd=False) as text:
            text.seek(0)
            for line in text:
                yield line.rstrip("\n")

    def has_its_name(self) -> bool:
        try:
            return os.path.samestat(os.stat(self.path), os.fstat(self._descriptor))
        except OSError:
            return False

    def was_renamed(self) -> bool:
        return not self.has_its_name() and os.fstat(self._descriptor).st_nlink > 0

    def disturbance(self) -> str | None:
        """What another program has done to the file, if anything."""
        if not self._regular:
            return None
        if self.has_its_name():
            size = os.fstat(self._descriptor).st_size
            return None if size == self._size else "truncated" if size < self._size else "edited"
        if self.was_renamed():
            return "renamed"
        return "replaced" if os.path.lexists(self.path) else "deleted"

    def sync(self) -> None:
        """Make what was appended outlast a power cut."""
        with self._syncing, self._explained():
            if self._regular and not self._file.closed:
                os.fsync(self._descriptor)

    def unlock(self) -> None:
        with contextlib.suppress(OSError):
            locking.unlock(self._descriptor)

    def close(self) -> None:
        with self._syncing, self._explained():
            self._file.close()

    def _lock(self) -> None:
        try:
            locking.lock(self._descriptor)
        except BlockingIOError:
            raise FileFormatError(f"{self.path}: another program is recording to it") from None
        except OSError as error:
            log.debug("%s: its file system has no locks: %s", self.path, error)

    def _prepare(self, form: Format) -> None:
        self._size = os.fstat(self._descriptor).st_size if self._regular else 0
        try:
            self.ending = examine(self._file if self._size else io.BytesIO(), self._size, form)
        except MismatchError as cause:
            raise ForeignFileError(
                f"{self.path}: cannot be continued: {cause}. It is unchanged"
            ) from None
        if torn := self.ending.torn:
            self._size -= len(torn)
            os.ftruncate(self._descriptor, self._size)
            fragment = torn.rstrip(b"\0").decode(errors="replace")
            log.warning("%s: removed a last row that a crash had cut off: %r", self.path, fragment)
        self._write(self.ending.lead.encode())
        self.lines_added = 0

    def _write(self, data: bytes) -> None:
        newline, written = self.ending.newline.encode(), 0
        with self._explained():
            try:
                while written < len(data):
                    written += os.write(self._descriptor, data[written:])
            finally:
                self.lines_added += data.count(newline, 0, written)
                self._keep_whole(written, len(data[:written].rpartition(newline)[2]))

    def _keep_whole(self, written: int, torn: int) -> None:
        had_content = self._size > 0
        self._size += written - torn
        with contextlib.suppress(OSError):  # the file then counts as disturbed, and is repaired
            size = os.fstat(self._descriptor).st_size
            if self._regular and had_content and size == written:
                os.ftruncate(self._descriptor, 0)  # it was emptied just before: no header
            elif torn:
                os.ftruncate(self._descriptor, size - torn)

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = "the disk is full" if error.errno == errno.ENOSPC else error.strerror
            raise OSError(
                f"{self.path}: cannot be written: {cause}. The rows written so far are kept"
            ) from error
