"""Prints the library's log for the person."""

import contextlib
import logging
import queue
import sys
import threading
import time

from xmodio.cli import output
from xmodio.support.user_text import printable

_MOST_WAITING_LINES = 1000
_LAST_LINES_TIMEOUT = 2.0


class Log(logging.Handler):
    def __init__(self, with_times: bool) -> None:
        super().__init__()
        self._time_format = "%Y-%m-%d %H:%M:%S " if with_times else ""
        self.latest_error: str | None = None

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.ERROR:
            self.latest_error = record.getMessage()
        when = time.strftime(self._time_format, time.localtime(record.created))
        self.write(f"{when}{record.levelname.lower()}: {record.getMessage()}")

    def write(self, line: str) -> None:
        output.note(line)


class BackgroundLog(Log):
    """Writes from a thread, so that a paused terminal or a full pipe does not stop polling."""

    def __init__(self) -> None:
        super().__init__(with_times=True)
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._dropped = 0
        self._stream = sys.stderr
        self._thread = threading.Thread(target=self._print_all, name="xmodio-log", daemon=True)
        self._thread.start()

    def write(self, line: str) -> None:
        if self._lines.qsize() >= _MOST_WAITING_LINES:
            self._dropped += 1
        else:
            self._admit_losses()
            self._lines.put(line)

    def close(self) -> None:
        self._admit_losses()
        self._lines.put(None)
        self._thread.join(_LAST_LINES_TIMEOUT)
        super().close()

    def _admit_losses(self) -> None:
        if dropped := self._dropped:
            self._dropped = 0
            self._lines.put(f"warning: {dropped:,} lines are missing here: the log was not read")

    def _print_all(self) -> None:
        # Past the stream's buffer: Python aborts at its exit if a stuck thread holds that lock.
        raw = getattr(getattr(self._stream, "buffer", None), "raw", None)
        for line in iter(self._lines.get, None):
            with contextlib.suppress(OSError, ValueError):
                if raw is None:
                    print(printable(line), file=self._stream, flush=True)
                else:
                    raw.write(f"{printable(line)}\n".encode(self._stream.encoding, "replace"))
