"""Keeps rows going to a recording's name, whatever happens to its file. Every call here blocks."""

import collections
import contextlib
import datetime
import functools
import glob
import itertools
import logging
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

from xmodio.errors import FileFormatError
from xmodio.serve.record_fields import utc
from xmodio.serve.recording.file import ForeignFileError, RecordingFile
from xmodio.serve.recording.formats import Format, Row, gap_row, moment

log = logging.getLogger("xmodio.recording")

_REMEMBERED_ROWS = 20_000
_SETTLING_TIME = 0.1
_COPIED_AT_ONCE = 5000


class Journal:
    """The files of one recording. With a `day`, that date goes into the file's name.

    `units` has the recorded points' names. Only `sync` may run beside another call.
    """

    def __init__(self, path: Path, form: Format, units: Mapping[str, str]) -> None:
        self.rows = 0
        self._path, self._form, self._units = path, form, units
        self._file: RecordingFile | None = None
        self._day: datetime.date | None = None
        self._is_first_file = True
        self._reported: str | None = None
        # A program that saves into the file itself destroys the rows that it has not loaded.
        self._remembered: collections.deque[str] = collections.deque(maxlen=_REMEMBERED_ROWS)
        self._written_while_disturbed: list[str] = []

    def name(self, day: datetime.date | None) -> Path:
        return self._path if day is None else self._path.with_stem(f"{self._path.stem}-{day}")

    def open(self, day: datetime.date | None) -> None:
        """Open the file now, and refuse one that is no recording. `append` would go round it."""
        try:
            self._begin(RecordingFile(self.name(day), self._form), day)
        except ForeignFileError as error:
            raise FileFormatError(f"{error}; name another file") from None

    def append(self, day: datetime.date | None, lines: list[str]) -> bool:
        """Move `lines` to the file; on an error, the rest stay. True if it had to start afresh."""
        if self._file and day != self._day:
            with contextlib.suppress(FileFormatError):  # no reason to lose the new day too
                self._follow_name(self._file)
            self.close()
        afresh = self._file is not None and self._follow_name(self._file)
        file = self._file or self._begin(self._open_or_sidestep(day), day)
        before = file.lines_added
        try:
            if lines:
                file.append(lines)
        finally:
            written = lines[: file.lines_added - before]
            del lines[: len(written)]
            self.rows += len(written)
            self._remembered.extend(written)
        self._written_while_disturbed = written if file.disturbance() else []
        return afresh

    def sync(self) -> None:
        if file := self._file:
            file.sync()

    def close(self) -> None:
        file, self._file = self._file, None
        self._remembered.clear()
        if file:
            with contextlib.closing(file):
                file.sync()

    def _begin(self, file: RecordingFile, day: datetime.date | None) -> RecordingFile:
        self._file, self._day = file, day
        if self._is_first_file:
            self._is_first_file = False
            self._close_off(file)
            if day is not None and not file.ending.rows:
                self._close_off_day_before(day)
        return file

    def _close_off(self, file: RecordingFile) -> None:
        """After a crash, no value may seem to have held until now."""
        latest = {str(row["point"]): row for row in file.ending.rows}
        if any(row["quality"] == "good" for row in latest.values()):
            self._mark_gap(file, "the recording was cut off here")

    def _close_off_day_before(self, day: datetime.date) -> None:
        pattern = f"{glob.escape(self._path.stem)}-????-??-??{self._path.suffix}"
        with contextlib.suppress(OSError, FileFormatError):  # archived, perhaps, and read-only
            if earlier := [p for p in self._path.parent.glob(pattern) if p < self.name(day)]:
                with contextlib.closing(RecordingFile(max(earlier), self._form)) as file:
                    self._close_off(file)

    def _mark_gap(self, file: RecordingFile, why: str) -> None:
        with contextlib.suppress(ValueError):  # a spreadsheet may have rewritten the time
            start = utc(moment(file.ending.rows[-1]["time"]) + 0.0015)
            file.append([self._form.line(gap_row(start, *p, why)) for p in self._units.items()])

    def _open_or_sidestep(self, day: datetime.date | None) -> RecordingFile:
        path = name = self.name(day)
        for attempt in itertools.count(1):
            try:
                return RecordingFile(path, self._form)
            except ForeignFileError as error:
                number = f"-{attempt}" if attempt > 1 else ""
                path = name.with_stem(f"{name.stem}-continued{number}")
                log.warning("%s; the recording goes on in %s", error, path)
        raise AssertionError

    def _follow_name(self, old: RecordingFile) -> bool:
        """Change to what has the name now. After an error, a second call finishes the job."""
        if not old.disturbance():
            return False
        _let_settle(old.path)
        if not (event := old.disturbance()):
            return False
        old.unlock()
        try:
            new = self._open_or_sidestep(self._day)
        except FileFormatError as error:
            if not old.was_renamed():
                raise
            if self._reported != str(error):
                log.warning("%s; the rows go on into the file that had this name", error)
            self._reported = str(error)
            return False
        try:
            restored = self._restore(old, new)
        except BaseException:
            new.close()
            raise
        self._file, self._reported = new, None
        with contextlib.suppress(OSError), contextlib.closing(old):
            old.sync()
        put_back = f", with {restored:,} rows put back" if restored else ""
        log.warning("%s was %s; recording goes on in %s%s", old.path, event, new.path, put_back)
        return not new.ending.rows

    def _restore(self, old: RecordingFile, new: RecordingFile) -> int:
        """Give `new` the rows that would otherwise be in no file, and count them."""
        in_place = old.has_its_name()
        known = functools.partial(iter, self._remembered) if in_place else old.lines
        missing: Iterable[str]
        if new.ending.rows:
            last = new.ending.rows[-1]
            missing, found = _lines_after(last, known, self._form)
            if in_place and not found and len(self._remembered) == self._remembered.maxlen:
                log.warning("%s: rows after %s were overwritten", new.path, last["time"])
                self._mark_gap(new, "rows were overwritten by another program")
        elif old.was_renamed():
            missing = []
        elif new.path not in (old.path, self.name(self._day)):
            missing = known()  # what has the name now is no recording
        else:
            missing = self._written_while_disturbed  # the others were thrown away on purpose
        rows = (line for line in missing if _is_row(line, self._form))
        restored = 0
        while batch := list(itertools.islice(rows, _COPIED_AT_ONCE)):
            new.append(batch)
            restored += len(batch)
        return restored


def _is_row(line: str, form: Format) -> bool:
    return (row := form.parse(line)) is not None and row["time"] != "time"


def _lines_after(
    last: Row, known: Callable[[], Iterator[str]], form: Format
) -> tuple[Iterator[str], bool]:
    """The lines that follow `last`, and whether it is among them. If not, those of later times."""
    when = str(last["time"])
    lines = known()
    for line in lines:
        row = form.parse(line) if when in line else None
        # Not by its text: a spreadsheet saves 40.0 as 40.
        if row and all(row[key] == last[key] for key in ("time", "point", "quality")):
            return lines, True
    try:
        moment(when)
    except ValueError:
        when = ""
    return (line for line in known() if (row := form.parse(line)) and row["time"] > when), False


def _let_settle(path: Path) -> None:
    """Saving takes several steps, and writing between them would spoil the file."""

    def state() -> tuple[int, int, int] | None:
        try:
            status = path.stat()
        except OSError:
            return None
        return status.st_ino, status.st_size, status.st_mtime_ns

    for _ in range(50):
        before = state()
        time.sleep(_SETTLING_TIME)
        if state() == before:
            return
