"""Records what passes through another transport."""

import asyncio
import datetime
import logging
import os
import queue
import threading
from typing import TextIO

from xmodio.errors import FileFormatError
from xmodio.support import clock
from xmodio.support.tasks import in_thread
from xmodio.transport import trace_file
from xmodio.transport.base import (
    CLOSE_TIMEOUT,
    LineSettings,
    Receiver,
    Transport,
    replays_first_release,
)
from xmodio.transport.trace_file import Event
from xmodio.transport.trace_series import TraceSeries

log = logging.getLogger("xmodio.link")
_BACKLOG = 50_000


class TracingTransport(Transport):
    """Writes a trace from a thread, so that a slow disk never holds up the line.

    A single file ends when it is full. A `TraceSeries` goes on in its next file.
    """

    def __init__(self, inner: Transport, path: str | os.PathLike[str]) -> None:
        self.name, self.remote = inner.name, inner.remote
        self._inner = inner
        self._path = path
        self._series = path if isinstance(path, TraceSeries) else None
        self._events: queue.SimpleQueue[Event | None] = queue.SimpleQueue()
        self._writer: threading.Thread | None = None
        self._started: float | None = None
        self._start_time = ""
        self._size = 0
        self._ended = False

    async def open(self, settings: LineSettings, receiver: Receiver) -> None:
        self._now, self._receiver = clock.reader(asyncio.get_running_loop()), receiver
        await self._inner.open(settings, self)
        self.first_release = replays_first_release(self._inner)
        self._record("open", text=str(settings))
        if self._started is not None:
            self._writer = threading.Thread(target=self._append, name="xmodio-trace", daemon=True)
            self._writer.start()

    async def create_file(self) -> None:
        """Start the file. An existing one may hold the only record of a fault, so it stays."""
        if self._started is not None or self._ended:
            return
        self._start_time = datetime.datetime.now(datetime.UTC).isoformat()
        try:
            await in_thread(lambda: self._create(continued=False).close())
        except OSError as error:
            message = f"{os.fspath(self._path)}: cannot start a trace: {error.strerror}"
            if self._series is None:
                raise FileFormatError(message) from error
            # A full disk must not keep a service from starting, or from writing safe values.
            self._ended = True
            log.warning("%s", message)
        else:
            self._started = clock.now()

    def write(self, data: bytes) -> None:
        self._record("tx", data)
        self._inner.write(data)

    async def close(self) -> None:
        await self._inner.close()
        writer, self._writer = self._writer, None
        if writer is not None:
            self._record("close")
            if writer.is_alive():
                self._events.put(None)
                await in_thread(lambda: writer.join(CLOSE_TIMEOUT))

    def restore_format(self) -> bool:
        return self._inner.restore_format()

    def reopen_after_silence(self, seconds: float) -> bool:
        return self._inner.reopen_after_silence(seconds)

    def data_received(self, data: bytes) -> None:
        self._record("rx", data)
        self._receiver.data_received(data)

    def connection_lost(self, error: Exception | None) -> None:
        self._record("lost", text=str(error or "closed by the other side"))
        self._receiver.connection_lost(error)

    def _record(self, kind: str, data: bytes = b"", text: str = "") -> None:
        if self._ended or self._started is None:
            return
        full = self._size > trace_file.SIZE_LIMIT and self._series is None
        if full or self._events.qsize() > _BACKLOG:
            # A trace with a gap could not be replayed, so it ends here.
            kind, text = "cut", "the file is full, or the disk too slow"
            self._end(text)
        self._events.put(Event(self._now() - self._started, kind, data, text))

    def _end(self, reason: object) -> None:
        self._ended = True
        log.warning("%s: the trace in %s has stopped: %s", self.name, self._path, reason)

    def _create(self, continued: bool) -> TextIO:
        if self._series is None:
            file: TextIO = open(self._path, "x", encoding="utf-8")  # noqa: SIM115
        else:
            file = self._series.create_next()
        self._path, self._size = file.name, 0
        file.write(trace_file.header(self.name, self._start_time, continued))
        return file

    def _append(self) -> None:
        try:
            with open(self._path, "a", encoding="utf-8") as file:
                more = self._fill(file)
            while more:
                with self._create(continued=True) as next_file:
                    more = self._fill(next_file)
        except OSError as error:
            self._end(error)

    def _fill(self, file: TextIO) -> bool:
        """Write until the port is closed. Return True if the next file is needed before that."""
        while (event := self._events.get()) is not None:
            self._size += file.write(event.line())
            if self._series is not None and self._size > trace_file.SIZE_LIMIT:
                return True
            if self._events.empty():
                file.flush()
        return False
