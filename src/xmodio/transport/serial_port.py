"""The default serial back end, and the only module that touches pyserial-asyncio."""

import asyncio
import contextlib
import os
import sys
from typing import Any

import serial
import serial_asyncio

from xmodio.errors import PortError
from xmodio.support.tasks import in_thread
from xmodio.transport import local_port
from xmodio.transport.base import (
    CLOSE_TIMEOUT,
    OPEN_TIMEOUT,
    Forwarder,
    LineSettings,
    Receiver,
    Transport,
)


class _Port(serial.Serial):
    def _reconfigure_port(self, *args: Any, **kwargs: Any) -> None:
        # pyserial-asyncio sets the time-outs again, on the loop, which would clear INPCK.
        if not self.is_open:
            super()._reconfigure_port(*args, **kwargs)  # type: ignore[misc]


class _Stream(serial_asyncio.SerialTransport):  # type: ignore[misc]
    def _call_connection_lost(self, exc: Exception | None) -> None:
        # The base class drains and closes here, on the loop.
        self._protocol.connection_lost(exc)

    def _fatal_error(self, exc: Exception, message: str = "") -> None:
        self._abort(exc)

    if sys.platform != "win32":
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


class SerialPortTransport(Transport):
    """A local serial port, locked against a second opener."""

    def __init__(self, path: str) -> None:
        self.name = path
        self._opening: asyncio.Future[_Port] | None = None
        self._stream: _Stream | None = None

    async def open(self, settings: LineSettings, receiver: Receiver) -> None:
        opening = self._opening = in_thread(lambda: _open_port(self.name, settings))
        await asyncio.wait([opening], timeout=OPEN_TIMEOUT)
        if not opening.done():
            raise PortError(f"{self.name}: cannot be opened: it hangs. Replug the adapter")
        self._forwarder = Forwarder(receiver)
        self._stream = _Stream(asyncio.get_running_loop(), self._forwarder, opening.result())

    def write(self, data: bytes) -> None:
        if self._stream is not None:
            self._stream.write(data)

    async def close(self) -> None:
        opening, self._opening = self._opening, None
        stream, self._stream = self._stream, None
        if stream is not None:
            self._forwarder.receiver = None
            stream.abort()
        if opening is not None:
            await asyncio.wait([_close_once_open(opening)], timeout=CLOSE_TIMEOUT)


def _close_once_open(opening: asyncio.Future[_Port]) -> asyncio.Future[None]:
    """Close the port even if its opening ends after everyone has stopped waiting."""
    closed: asyncio.Future[None] = asyncio.get_running_loop().create_future()

    def close(_: object) -> None:
        if opening.exception() is not None:
            closed.set_result(None)
        else:
            closing = in_thread(lambda: _close_port(opening.result()))
            closing.add_done_callback(lambda _: closed.set_result(None))

    opening.add_done_callback(close)
    return closed


def _open_port(path: str, settings: LineSettings) -> _Port:
    port = _Port(timeout=0, write_timeout=0, exclusive=True)
    try:
        actual = local_port.settings_for(path, settings)
        port.port, port.baudrate = path, actual.baudrate
        port.bytesize, port.parity = actual.bytesize, actual.parity
        port.dtr, port.rts = actual.dtr, actual.rts
        port.open()
        if sys.platform != "win32" and settings.parity != "N":
            local_port.check_parity(port.fileno())
    except Exception as error:  # pyserial lets termios.error and ValueError through
        _close_port(port)
        raise local_port.open_error(path, error) from error
    if sys.platform == "linux":
        with contextlib.suppress(ValueError):  # only some adapters have this mode
            port.set_low_latency_mode(True)
    return port


def _close_port(port: _Port) -> None:
    # An unplugged port fails here in ways that differ by system, and is gone either way.
    with contextlib.suppress(Exception):
        if port.out_waiting:
            port.reset_output_buffer()  # or closing would wait for the bytes to drain
    with contextlib.suppress(Exception):
        port.close()
