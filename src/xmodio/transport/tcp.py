"""`socket://host:port`: a raw TCP bridge to a serial port."""

import asyncio
import contextlib
import socket
import struct
import sys
import urllib.parse

from xmodio.errors import PortError
from xmodio.transport.base import OPEN_TIMEOUT, AsyncioTransport, Forwarder, LineSettings, Receiver


def host_and_port(url: str) -> tuple[str, int]:
    """Split a network URL, or say what it should look like."""
    with contextlib.suppress(ValueError):
        parts = urllib.parse.urlsplit(url)
        if parts.hostname and parts.port:
            return parts.hostname, parts.port
    scheme = url.partition(":")[0]
    raise ValueError(f"{url!r} must have the form {scheme}://HOST:PORT, with a port of 1 to 65535")


def connect_error(url: str, error: Exception) -> PortError:
    """Say why a bridge could not be reached, and what to check."""
    return PortError(
        f"{url}: cannot connect ({str(error) or 'no answer'}). "
        "Check the host name, the port number and that the bridge is running"
    )


def discard_unsent(stream: asyncio.Transport) -> None:
    """Otherwise the kernel goes on trying after a close, and may deliver a write minutes later."""
    no_linger = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)
    with contextlib.suppress(OSError):
        stream.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, no_linger)


class TcpTransport(AsyncioTransport):
    """The bridge sets the line's format; ours only sizes the deadlines."""

    remote = True

    def __init__(self, url: str) -> None:
        self.name = url
        self._address = host_and_port(url)

    async def open(self, settings: LineSettings, receiver: Receiver) -> None:
        forwarder = self._forwarder = Forwarder(receiver)
        try:
            async with asyncio.timeout(OPEN_TIMEOUT):
                self._stream, _ = await asyncio.get_running_loop().create_connection(
                    lambda: forwarder, *self._address
                )
        except (OSError, UnicodeError) as error:
            raise connect_error(self.name, error) from error
        finally:
            if self._stream is None:
                forwarder.receiver = None

    def _abort(self, stream: asyncio.Transport) -> None:
        discard_unsent(stream)
        stream.abort()
