"""`socket://host:port`: a raw TCP bridge to a serial port."""

import asyncio
import contextlib
import socket
import struct
import sys
import urllib.parse

from xmodio.errors import PortError
from xmodio.transport.base import OPEN_TIMEOUT, AsyncioTransport, Forwarder, LineSettings, Receiver
from xmodio.transport.bridge_watch import BridgeWatch
from xmodio.transport.hosts import Host


def _host_and_port(url: str) -> tuple[str, int]:
    with contextlib.suppress(ValueError):
        parts = urllib.parse.urlsplit(url)
        if parts.hostname and parts.port:
            return parts.hostname, parts.port
    scheme = url.partition(":")[0]
    raise ValueError(f"{url!r} must have the form {scheme}://HOST:PORT, with a port of 1 to 65535")


def discard_unsent(stream: asyncio.Transport) -> None:
    """Otherwise the kernel goes on trying after a close, and may deliver a write minutes later."""
    no_linger = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)
    with contextlib.suppress(OSError):
        stream.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, no_linger)


class TcpTransport(AsyncioTransport):
    """The bridge sets the line's format; ours only sizes the deadlines."""

    remote = True
    _raw = True

    def __init__(self, url: str) -> None:
        self.name = url
        host, self._port = _host_and_port(url)
        self._host, self._watch = Host(host), BridgeWatch(url, self._raw)

    async def open(self, settings: LineSettings, receiver: Receiver) -> None:
        try:
            *others, last = await self._host.addresses()
            for address in others:
                try:
                    return await self._open_at(address, settings, receiver)
                except PortError:
                    raise
                except OSError:
                    continue
            return await self._open_at(last, settings, receiver)
        except PortError:
            raise
        except OSError as error:
            raise PortError(
                f"{self.name}: cannot connect ({str(error) or 'no answer'}). "
                "Check the host name, the port number and that the bridge is running"
            ) from error

    async def _open_at(self, address: str, settings: LineSettings, receiver: Receiver) -> None:
        self._watch.follow(receiver)
        forwarder = self._forwarder = Forwarder(self._watch)
        try:
            await self._connect(address, settings, forwarder)
        except BaseException:
            forwarder.receiver = None
            await self.close()
            raise
        self._host.prefer(address)

    async def _connect(self, address: str, settings: LineSettings, forwarder: Forwarder) -> None:
        """Set `_stream`. After any `OSError` but a `PortError`, the next address is tried."""
        async with asyncio.timeout(OPEN_TIMEOUT):
            self._stream, _ = await asyncio.get_running_loop().create_connection(
                lambda: forwarder, address, self._port
            )

    def _abort(self, stream: asyncio.Transport) -> None:
        discard_unsent(stream)
        stream.abort()
