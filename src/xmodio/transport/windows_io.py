"""Reads and writes a Windows handle without a timer, on either kind of event loop."""

import asyncio
import collections
import contextlib
import sys
import threading
from collections.abc import Callable, Generator
from typing import TYPE_CHECKING, Any

from xmodio.transport.base import CLOSE_TIMEOUT, Forwarder

if sys.platform == "win32":
    import _winapi

assert sys.platform == "win32" or not TYPE_CHECKING  # mypy reads on for Windows only

# Yields how many bytes to read, is sent those that came, and returns what to deliver.
Batch = Generator[int, bytes, bytes]

_ERROR_IO_INCOMPLETE = 996
_UNSENT_LIMIT = 64
# While the loop is this many batches behind, bytes stay in the driver's buffer.
_UNDELIVERED_LIMIT = 1024
_FULL = "the port takes no more bytes"


class CompletionStream:
    """Uses the completion port of Windows' default loop, which saves two thread switches."""

    def __init__(
        self, proactor: Any, handle: int, next_batch: Callable[[], Batch], forwarder: Forwarder
    ) -> None:
        self._proactor, self._handle = proactor, handle
        self._next_batch, self._forwarder = next_batch, forwarder
        self._pending: set[asyncio.Future[Any]] = set()
        self._stopped = False
        asyncio.get_running_loop().call_soon(self._start_batch)

    def fileno(self) -> int:
        return self._handle

    def write(self, data: bytes) -> None:
        if self._stopped:
            return
        try:
            if len(self._pending) > _UNSENT_LIMIT:
                raise BlockingIOError(_FULL)
            self._when_done(self._proactor.send(self, data), lambda _: None)
        except OSError as error:
            self._lose(error)

    def stop(self) -> None:
        self._stopped = True
        for request in self._pending:
            request.cancel()

    def close(self) -> None:
        """`stop` has left nothing to wait for."""

    def _start_batch(self) -> None:
        if self._stopped:
            return
        batch = self._next_batch()
        try:
            request = self._proactor.recv(self, next(batch))
            self._when_done(request, lambda data: self._continue_batch(batch, data))
        except OSError as error:
            self._lose(error)

    def _continue_batch(self, batch: Batch, data: bytes) -> None:
        try:
            request = self._proactor.recv(self, batch.send(data))
        except StopIteration as end:
            try:
                self._forwarder.data_received(end.value)
            finally:
                self._start_batch()
        else:
            if request.done():  # after a stall, a deadline may strike before the loop's next turn
                self._continue_batch(batch, request.result())
            else:
                self._when_done(request, lambda more: self._continue_batch(batch, more))

    def _when_done(self, request: asyncio.Future[Any], use: Callable[[Any], None]) -> None:
        # Not a task: the safe values are still written after all tasks have been cancelled.
        def done(_: object) -> None:
            self._pending.discard(request)
            try:
                result = None if request.cancelled() else request.result()
                if not self._stopped:
                    use(result)
            except OSError as error:
                self._lose(error)

        self._pending.add(request)
        request.add_done_callback(done)

    def _lose(self, error: OSError) -> None:
        if not self._stopped:
            self.stop()
            asyncio.get_running_loop().call_soon(self._forwarder.connection_lost, error)


class ThreadStream:
    """For a selector loop, which cannot wait for a handle. Only `close` blocks."""

    def __init__(self, handle: int, next_batch: Callable[[], Batch], forwarder: Forwarder) -> None:
        self._handle, self._next_batch, self._forwarder = handle, next_batch, forwarder
        self._loop = asyncio.get_running_loop()
        self._room = threading.Semaphore(_UNDELIVERED_LIMIT)
        self._reading: _winapi.Overlapped | None = None
        self._writing: collections.deque[_winapi.Overlapped] = collections.deque()
        # Held to start a read, so that none starts unnoticed while the port is closing.
        self._starting = threading.Lock()
        self._stopped = False
        self._reader = threading.Thread(target=self._listen, name="xmodio-port", daemon=True)
        self._reader.start()

    def write(self, data: bytes) -> None:
        if self._stopped:
            return
        try:
            if len(self._writing) >= _UNSENT_LIMIT:
                raise BlockingIOError(_FULL)
            self._writing.append(_winapi.WriteFile(self._handle, data, overlapped=True)[0])
            self._forget_sent()
        except OSError as error:
            self.stop()
            self._loop.call_soon(self._forwarder.connection_lost, error)

    def stop(self) -> None:
        self._stopped = True

    def close(self) -> None:
        with self._starting:
            requests = [self._reading, *self._writing]
        self._room.release()
        for request in filter(None, requests):
            with contextlib.suppress(OSError):
                request.cancel()
        self._reader.join(CLOSE_TIMEOUT)

    def _forget_sent(self) -> None:
        while self._writing:
            if self._writing[0].GetOverlappedResult(False)[1] == _ERROR_IO_INCOMPLETE:
                return
            self._writing.popleft()

    def _listen(self) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has closed
            try:
                while self._room.acquire():
                    self._loop.call_soon_threadsafe(self._deliver, self._read_batch())
            except OSError as error:
                if not self._stopped:
                    self._loop.call_soon_threadsafe(self._forwarder.connection_lost, error)

    def _read_batch(self) -> bytes:
        batch = self._next_batch()
        size = next(batch)
        try:
            while True:
                size = batch.send(self._read(size))
        except StopIteration as end:
            data: bytes = end.value
            return data

    def _read(self, size: int) -> bytes:
        try:
            with self._starting:
                if self._stopped:
                    raise OSError("the port is closed")
                reading = self._reading = _winapi.ReadFile(self._handle, size, overlapped=True)[0]
            reading.GetOverlappedResult(True)
        except BrokenPipeError:  # the completion port reports this as no bytes, too
            return b""
        return reading.getbuffer() or b""

    def _deliver(self, data: bytes) -> None:
        self._room.release()
        self._forwarder.data_received(data)


Stream = CompletionStream | ThreadStream


def stream_for(handle: int, next_batch: Callable[[], Batch], forwarder: Forwarder) -> Stream:
    """Start to read on the running loop. Call `stop` there, and then `close` from a thread."""
    # asyncio's public ways to its completion port read whole buffers, or need a task.
    proactor = getattr(asyncio.get_running_loop(), "_proactor", None)
    if proactor is None:
        return ThreadStream(handle, next_batch, forwarder)
    return CompletionStream(proactor, handle, next_batch, forwarder)
