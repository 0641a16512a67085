"""The default serial back end: opens and closes a local port without blocking the loop."""

import asyncio
import contextlib
import sys
from collections.abc import Callable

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
    from xmodio.transport.termios_format import KeptFormat, set_hang_up

# Some USB adapters stop receiving until they are opened again.
_SILENCE_BEFORE_REOPENING = 10.0


class SerialPortTransport(Transport):
    """A local serial port, locked against a second opener."""

    def __init__(self, path: str, name: str | None = None) -> None:
        self._path, self.name = path, name or path
        self._opening: asyncio.Future[Port] | None = None
        self._port: Port | None = None
        self._restore_format: Callable[[], bool] | None = None
        # DTR and RTS may power the device, so they stay up while a silent port is reopened.
        self._may_reopen = self._hold_lines = self._hang_up_is_owed = False

    async def open(self, settings: LineSettings, receiver: Receiver) -> None:
        opening = self._opening = in_thread(lambda: self._open(settings))
        await asyncio.wait([opening], timeout=OPEN_TIMEOUT)
        if not opening.done():
            raise PortError(f"{self.name}: cannot be opened: it hangs. Replug the adapter")
        self._port, self._forwarder = opening.result(), Forwarder(receiver)
        self._port.start(self._forwarder)
        if sys.platform != "win32":  # there nobody else can open it, and closing lowers DTR
            self._restore_format = KeptFormat(self.name, self._port.fileno()).restore
            self._may_reopen = settings.dtr and settings.rts  # opening raises both for a moment

    def write(self, data: bytes) -> None:
        if self._port is not None:
            self._port.send(data)

    async def close(self) -> None:
        opening, self._opening = self._opening, None
        port, self._port, self._restore_format = self._port, None, None
        if port is not None:
            self._forwarder.receiver = None
            port.stop()
        if opening is not None:
            await asyncio.wait([self._close_once_open(opening)], timeout=CLOSE_TIMEOUT)

    def restore_format(self) -> bool:
        return self._restore_format is not None and self._restore_format()

    def reopen_after_silence(self, seconds: float) -> bool:
        self._hold_lines = self._may_reopen and seconds >= _SILENCE_BEFORE_REOPENING
        return self._hold_lines

    def _close_once_open(self, opening: asyncio.Future[Port]) -> asyncio.Future[None]:
        """Close the port even if its opening ends after everyone has stopped waiting."""
        closed: asyncio.Future[None] = asyncio.get_running_loop().create_future()

        def close(_: object) -> None:
            if opening.exception() is not None:
                closed.set_result(None)
            else:
                closing = in_thread(lambda: self._close(opening.result()))
                closing.add_done_callback(lambda _: closed.set_result(None))

        opening.add_done_callback(close)
        return closed

    def _open(self, settings: LineSettings) -> Port:
        port = _open_port(self._path, settings)
        if sys.platform != "win32" and self._hang_up_is_owed:
            self._hang_up_is_owed = False
            set_hang_up(port.fileno(), True)
        return port

    def _close(self, port: Port) -> None:
        if sys.platform != "win32" and self._hold_lines:
            self._hold_lines, self._hang_up_is_owed = False, set_hang_up(port.fileno(), False)
        _close_port(port)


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
