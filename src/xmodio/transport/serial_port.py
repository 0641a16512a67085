"""The default serial back end: opens and closes a local port without blocking the loop."""

import asyncio
import contextlib
import sys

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

if sys.platform == "win32":
    from xmodio.transport.windows_port import Port
else:
    from xmodio.transport.posix_port import Port


class SerialPortTransport(Transport):
    """A local serial port, locked against a second opener."""

    def __init__(self, path: str, name: str | None = None) -> None:
        self._path, self.name = path, name or path
        self._opening: asyncio.Future[Port] | None = None
        self._port: Port | None = None

    async def open(self, settings: LineSettings, receiver: Receiver) -> None:
        opening = self._opening = in_thread(lambda: _open_port(self._path, settings))
        await asyncio.wait([opening], timeout=OPEN_TIMEOUT)
        if not opening.done():
            raise PortError(f"{self.name}: cannot be opened: it hangs. Replug the adapter")
        self._port, self._forwarder = opening.result(), Forwarder(receiver)
        self._port.start(self._forwarder)

    def write(self, data: bytes) -> None:
        if self._port is not None:
            self._port.send(data)

    async def close(self) -> None:
        opening, self._opening = self._opening, None
        port, self._port = self._port, None
        if port is not None:
            self._forwarder.receiver = None
            port.stop()
        if opening is not None:
            await asyncio.wait([_close_once_open(opening)], timeout=CLOSE_TIMEOUT)


def _close_once_open(opening: asyncio.Future[Port]) -> asyncio.Future[None]:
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


def _open_port(path: str, settings: LineSettings) -> Port:
    port = Port()
    try:
        port.open_as(path, settings)
    except Exception as error:  # pyserial lets termios.error and ValueError through
        _close_port(port)
        raise local_port.open_error(path, error) from error
    return port


def _close_port(port: Port) -> None:
    # An unplugged port fails here in ways that differ by system, and is gone either way.
    with contextlib.suppress(Exception):
        if port.out_waiting:
            port.reset_output_buffer()  # or closing would wait for the bytes to drain
    with contextlib.suppress(Exception):
        port.close()
