"""A COM port on Windows, which pyserial only opens and closes.

pyserial-asyncio would ask for bytes on a timer, which ticks every 15.6 ms. pyserial's own `read`
throws the port's error flags away, and its `write` either blocks or reuses a request that is
still pending. So both go to the handle.
"""

import ctypes
import sys
from typing import TYPE_CHECKING, Any

import serial

from xmodio.transport import local_port, windows_io
from xmodio.transport.base import Forwarder, LineSettings

if sys.platform == "win32":
    from serial import win32

assert sys.platform == "win32" or not TYPE_CHECKING  # mypy reads on for Windows only

_DAMAGED = 0x04 | 0x08 | 0x10  # CE_RXPARITY, CE_FRAME, CE_BREAK
# A read can end without a byte on a port that works, but not again and again.
_EMPTY_READS = 3


class Port(serial.Serial):
    """`open_as` and `close` block. The other methods are for the loop's thread."""

    _port_handle: int

    def __init__(self) -> None:
        self._stream: windows_io.Stream | None = None
        self._checks_parity = False
        super().__init__(timeout=None, write_timeout=None, exclusive=True)

    def open_as(self, path: str, settings: LineSettings) -> None:
        self.port, self.baudrate = path, settings.baudrate
        self.dtr, self.rts = settings.dtr, settings.rts
        self.open()
        self._checks_parity = settings.parity != "N"
        if self._checks_parity or settings.bytesize != self.bytesize:
            self._set_format(settings)

    def start(self, forwarder: Forwarder) -> None:
        self._stream = windows_io.stream_for(self._port_handle, self._next_batch, forwarder)

    def send(self, data: bytes) -> None:
        if self._stream is not None:
            self._stream.write(data)

    def stop(self) -> None:
        if self._stream is not None:
            self._stream.stop()

    def close(self) -> None:
        stream, self._stream = self._stream, None
        if stream is not None:
            stream.close()
        super().close()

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

    def _next_batch(self) -> windows_io.Batch:
        for _ in range(_EMPTY_READS):
            if data := (yield 1):
                break
        else:
            raise OSError("the device has gone")
        # The flags are for all that has come since they were last read: these bytes exactly.
        errors, waiting = self._status()
        if waiting:
            data += yield waiting
        # Not every USB driver puts in the error character, and the flags name no byte.
        return bytes(len(data)) if self._checks_parity and errors & _DAMAGED else data

    def _status(self) -> tuple[int, int]:
        """The error flags, which this clears, and the number of bytes that wait."""
        errors, status = ctypes.c_ulong(), win32.COMSTAT()
        _check(win32.ClearCommError(self._port_handle, ctypes.byref(errors), ctypes.byref(status)))
        return errors.value, status.cbInQue


def _check(succeeded: int) -> None:
    if not succeeded:
        raise ctypes.WinError()
