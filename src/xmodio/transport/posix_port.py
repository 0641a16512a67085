"""A serial port on Linux and macOS, and the only module that touches pyserial-asyncio."""

import asyncio
import contextlib
import os
import sys
from typing import Any

import serial
import serial_asyncio

from xmodio.transport import local_port, termios_format
from xmodio.transport.base import Forwarder, LineSettings


class _Stream(serial_asyncio.SerialTransport):  # type: ignore[misc]
    def _call_connection_lost(self, exc: Exception | None) -> None:
        # The base class drains and closes here, on the loop.
        self._protocol.connection_lost(exc)

    def _fatal_error(self, exc: Exception, message: str = "") -> None:
        self._abort(exc)

    # Going to the descriptor saves a loop turn for each frame, and avoids pyserial's
    # select(), which fails for descriptors above 1023.

    def _read_ready(self) -> None:
        try:
            data = os.read(self._serial.fd, 4096)
        except BlockingIOError:
            return
        except OSError as error:
            self._abort(error)
            return
        if data:
            self._protocol.data_received(data)
        else:
            self._abort(OSError("the device has gone"))

    def write(self, data: bytes) -> None:
        if self._closing:
            return
        try:
            # Buffering the rest would send it at some later time, unasked.
            if os.write(self._serial.fd, data) < len(data):
                raise BlockingIOError("the port takes no more bytes")
        except OSError as error:
            self._abort(error)


class Port(serial.Serial):
    """`open_as` and `close` block. The other methods are for the loop's thread."""

    def __init__(self) -> None:
        super().__init__(timeout=0, write_timeout=0, exclusive=True)

    def open_as(self, path: str, settings: LineSettings) -> None:
        actual = local_port.settings_for(path, settings)
        self.port, self.baudrate = path, actual.baudrate
        self.bytesize, self.parity = actual.bytesize, actual.parity
        self.dtr, self.rts = actual.dtr, actual.rts
        self.open()
        if sys.platform != "win32":
            termios_format.tell_empty_from_hung_up(self.fileno())
        if settings.parity != "N":
            local_port.check_parity(self.fileno(), actual)
        if sys.platform == "linux":
            with contextlib.suppress(ValueError):  # only some adapters have this mode
                self.set_low_latency_mode(True)

    def start(self, forwarder: Forwarder) -> None:
        self._stream = _Stream(asyncio.get_running_loop(), forwarder, self)

    def send(self, data: bytes) -> None:
        self._stream.write(data)

    def stop(self) -> None:
        self._stream.abort()
        del self._stream  # it refers back to us

    def _reconfigure_port(self, *args: Any, **kwargs: Any) -> None:
        # pyserial-asyncio sets the time-outs again, on the loop, which would clear INPCK.
        if not self.is_open:
            super()._reconfigure_port(*args, **kwargs)  # type: ignore[misc]
