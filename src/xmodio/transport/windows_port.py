"""A COM port on Windows. pyserial opens it; a thread waits for its bytes.

pyserial-asyncio would ask for them on a timer, which ticks every 15.6 ms. pyserial's own `read`
throws the port's error flags away, and its `write` either blocks or reuses a request that is
still pending. So both go to the handle.
"""

import asyncio
import collections
import contextlib
import ctypes
import sys
import threading
from typing import TYPE_CHECKING, Any

import serial

from xmodio.transport import local_port
from xmodio.transport.base import CLOSE_TIMEOUT, Forwarder, LineSettings

if sys.platform == "win32":
    import _winapi

    from serial import win32

assert sys.platform == "win32" or not TYPE_CHECKING  # mypy reads on for Windows only

_DAMAGED = 0x04 | 0x08 | 0x10  # CE_RXPARITY, CE_FRAME, CE_BREAK
_ERROR_IO_INCOMPLETE = 996
# While the loop is this far behind, bytes stay in the driver's buffer.
_UNDELIVERED_LIMIT = 1024
_UNSENT_LIMIT = 64


class Port(serial.Serial):
    """`open_as` and `close` block. The other methods are for the loop's thread."""

    _port_handle: int

    def __init__(self) -> None:
        super().__init__(timeout=None, write_timeout=None, exclusive=True)
        self._checks_parity = False
        self._forwarder: Forwarder | None = None
        self._reader: threading.Thread | None = None
        self._room = threading.Semaphore(_UNDELIVERED_LIMIT)
        self._reading: _winapi.Overlapped | None = None
        self._writing: collections.deque[_winapi.Overlapped] = collections.deque()
        # Held to start a read, so that none starts unnoticed while the port is closing.
        self._starting = threading.Lock()
        self._closing = False

    def open_as(self, path: str, settings: LineSettings) -> None:
        self.port, self.baudrate = path, settings.baudrate
        self.dtr, self.rts = settings.dtr, settings.rts
        self.open()
        self._checks_parity = settings.parity != "N"
        if self._checks_parity or settings.bytesize != self.bytesize:
            self._set_format(settings)

    def start(self, forwarder: Forwarder) -> None:
        self._forwarder, self._loop = forwarder, asyncio.get_running_loop()
        self._reader = threading.Thread(target=self._listen, name="xmodio-port", daemon=True)
        self._reader.start()

    def send(self, data: bytes) -> None:
        if self._forwarder is None:
            return
        try:
            self._forget_sent()
            if len(self._writing) >= _UNSENT_LIMIT:
                raise BlockingIOError("the port takes no more bytes")
            self._writing.append(_winapi.WriteFile(self._port_handle, data, overlapped=True)[0])
        except OSError as error:
            self._loop.call_soon(self._forwarder.connection_lost, error)
            self.stop()

    def stop(self) -> None:
        self._forwarder = None

    def close(self) -> None:
        with self._starting:
            self._closing = True
        self._room.release()
        for request in (self._reading, *self._writing):
            if request is not None:
                with contextlib.suppress(OSError):
                    request.cancel()
        if self._reader is not None:
            self._reader.join(CLOSE_TIMEOUT)
        super().close()
        self._writing.clear()

    def _set_format(self, settings: LineSettings) -> None:
        """pyserial sets parity too, but lets a character that fails it pass as good."""
        state: Any = win32.DCB()
        _check(win32.GetCommState(self._port_handle, ctypes.byref(state)))
        state.ByteSize = settings.bytesize
        state.Parity = win32.EVENPARITY if self._checks_parity else win32.NOPARITY
        state.fParity = state.fErrorChar = self._checks_parity
        state.ErrorChar = b"\0"
        if not win32.SetCommState(self._port_handle, ctypes.byref(state)):
            raise local_port.format_error(settings)
        self.reset_input_buffer()
        self._status()

    def _forget_sent(self) -> None:
        while self._writing:
            if self._writing[0].GetOverlappedResult(False)[1] == _ERROR_IO_INCOMPLETE:
                return
            self._writing.popleft()

    def _listen(self) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has closed
            try:
                while self._room.acquire():
                    self._loop.call_soon_threadsafe(self._deliver, self._next_bytes())
            except OSError as error:
                if not self._closing:
                    self._loop.call_soon_threadsafe(self._lose, error)

    def _next_bytes(self) -> bytes:
        data = self._read(1)
        # The flags are for all that has come since they were last read: these bytes exactly.
        errors, waiting = self._status()
        if waiting:
            data += self._read(waiting)
        # Not every USB driver puts in the error character, and the flags name no byte.
        return bytes(len(data)) if self._checks_parity and errors & _DAMAGED else data

    def _read(self, size: int) -> bytes:
        with self._starting:
            if self._closing:
                raise OSError("the port is closed")
            reading = self._reading = _winapi.ReadFile(self._port_handle, size, overlapped=True)[0]
        reading.GetOverlappedResult(True)
        if data := reading.getbuffer():
            return data
        raise OSError("the device has gone")

    def _status(self) -> tuple[int, int]:
        """The error flags, which this clears, and the number of bytes that wait."""
        errors, status = ctypes.c_ulong(), win32.COMSTAT()
        _check(win32.ClearCommError(self._port_handle, ctypes.byref(errors), ctypes.byref(status)))
        return errors.value, status.cbInQue

    def _deliver(self, data: bytes) -> None:
        self._room.release()
        if self._forwarder is not None:
            self._forwarder.data_received(data)

    def _lose(self, error: OSError) -> None:
        forwarder, self._forwarder = self._forwarder, None
        if forwarder is not None:
            forwarder.connection_lost(error)


def _check(succeeded: int) -> None:
    if not succeeded:
        raise ctypes.WinError()
