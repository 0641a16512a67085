"""Standard streams that do not stall the event loop, and that fail alike on every system.

A console blocks its writers while text is selected in it, a terminal after Ctrl-S, and a pipe
once nobody reads it. Polling and the safe values must not wait for any of them.
"""

import atexit
import collections
import contextlib
import errno
import functools
import io
import logging
import os
import stat
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any, TextIO

_BACKLOG = 1000
_LONGEST_TEXT = 100_000
# A stream that works takes less, so its text stays in order with what is printed next.
_PATIENCE = 0.005
_PATIENCE_AT_EXIT = 1.0


class BackgroundStream:
    """Writes from a thread. While that is held up, the oldest texts give way to new ones."""

    def __init__(self, stream: io.TextIOWrapper) -> None:
        # Past the buffer: Python aborts at its exit if a stuck thread holds the buffer's lock.
        self._file: Any = getattr(stream.buffer, "raw", stream.buffer)
        self._stream = stream
        self._texts: collections.deque[str] = collections.deque(maxlen=_BACKLOG)
        self._dropped = 0
        self._lock = threading.RLock()  # a signal handler may log
        self._idle = threading.Event()
        self._idle.set()
        atexit.register(self.drain, _PATIENCE_AT_EXIT)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> None:
        with self._lock:
            self._dropped += len(self._texts) == _BACKLOG
            self._texts.append(text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}\n")
            if not self._idle.is_set():
                return
            self._idle.clear()
        try:
            threading.Thread(target=self._write_all, name="xmodio-log", daemon=True).start()
        except RuntimeError:  # Python is ending, and starts no more threads
            self._write_all()
        self.drain(_PATIENCE)

    def flush(self) -> None:
        """Nothing to do: every text is on its way."""

    def drain(self, timeout: float | None = None) -> None:
        """Wait until all is written."""
        self._idle.wait(timeout)

    def _write_all(self) -> None:
        while True:
            with self._lock:
                if not self._texts:
                    self._idle.set()
                    return
                text, dropped, self._dropped = self._texts.popleft(), self._dropped, 0
            if dropped:
                text = f"({dropped:,} messages were dropped while the output was blocked)\n{text}"
            data = text.replace("\n", os.linesep).encode(self._stream.encoding, "backslashreplace")
            with contextlib.suppress(OSError, ValueError):  # closed: there is nobody to tell
                while data and (written := self._file.write(data)):
                    data = data[written:]


_background_stream = functools.cache(BackgroundStream)


def in_background(stream: object) -> BackgroundStream | None:
    """The stand-in for standard error or a terminal. None for a file, or a pipe of results."""
    if isinstance(stream, io.TextIOWrapper):
        with contextlib.suppress(OSError, ValueError):
            if stream.isatty() or (stream is sys.stderr and _is_pipe(stream)):
                return _background_stream(stream)
    return None


class _SharedContext:
    """Is entered with its first user, and left with its last."""

    def __init__(self, enter: Callable[[contextlib.ExitStack], None]) -> None:
        self._enter, self._stack = enter, contextlib.ExitStack()
        self._lock, self._users = threading.Lock(), 0

    @contextlib.contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._enter(self._stack)
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._stack.close()


def _move_log_to_background(undo: contextlib.ExitStack) -> None:
    def replace(owner: object, name: str, new: object) -> None:
        old = getattr(owner, name)
        setattr(owner, name, new)

        @undo.callback
        def put_back() -> None:
            if getattr(owner, name) is new:
                setattr(owner, name, old)

    # Without any handler, warnings go to standard error through this one.
    last = logging.lastResort
    if last is not None and (stream := in_background(getattr(last, "stream", None))):
        stand_in = logging.StreamHandler(stream)
        stand_in.setLevel(last.level)
        replace(logging, "lastResort", stand_in)
    ours = [name for name in list(logging.root.manager.loggerDict) if name.startswith("xmodio")]
    for logger in (logging.root, *map(logging.getLogger, ours)):
        for handler in logger.handlers:
            if type(handler) is logging.StreamHandler and (stream := in_background(handler.stream)):
                replace(handler, "stream", stream)


logging_in_background = _SharedContext(_move_log_to_background)
"""Within this context, logging's plain handlers do not wait for a terminal or standard error."""


class _Pipe(io.FileIO):
    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno != errno.EINVAL:
                raise
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None


def with_broken_pipe_errors(stream: TextIO) -> TextIO:
    """On Windows a pipe whose reader has gone says "Invalid argument". The result does not."""
    if sys.platform == "win32" and isinstance(stream, io.TextIOWrapper) and _is_pipe(stream):
        stream.flush()
        pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
        return io.TextIOWrapper(pipe, stream.encoding, stream.errors, line_buffering=True)
    return stream


def _is_pipe(stream: io.TextIOWrapper) -> bool:
    try:
        mode = os.fstat(stream.fileno()).st_mode
    except (OSError, ValueError):
        return False
    return stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode)  # systemd's journal is a socket
