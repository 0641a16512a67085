"""Connects a host to a simulated line: in process, through a pty, or over TCP."""

import asyncio
import contextlib
import errno
import os
import string
import sys
import tempfile
from collections.abc import AsyncIterator, Callable

from xmodio.errors import PortError
from xmodio.sim.line import SimulatedLine
from xmodio.transport.base import LineSettings, Receiver, Transport

_UNREAD_LIMIT = 1 << 20


class Socket:
    """Where the adapter plugs in. `watchers` hear of each change."""

    def __init__(self, line: SimulatedLine) -> None:
        self.line = line
        self.plugged = True
        self.watchers: list[Callable[[], None]] = []

    def plug(self) -> None:
        self._change(True)

    def unplug(self) -> None:
        self._change(False)

    def _change(self, plugged: bool) -> None:
        if plugged != self.plugged:
            self.plugged = plugged
            for watcher in list(self.watchers):
                watcher()


class InProcessTransport(Transport):
    """The simulated line takes on the driver's baud rate."""

    def __init__(self, name: str, socket: Socket) -> None:
        self.name, self._socket = name, socket
        self._receiver: Receiver | None = None

    async def open(self, settings: LineSettings, receiver: Receiver) -> None:
        line = self._socket.line
        if not self._socket.plugged:
            raise PortError(f"{self.name}: cannot be opened: the simulator is disconnected")
        if line.to_host is not None:
            raise PortError(f"{self.name}: cannot be opened: it is locked by another driver")
        self._receiver = receiver
        line.settings, line.to_host = settings, receiver.data_received
        self._socket.watchers.append(self._unplugged)

    def write(self, data: bytes) -> None:
        if self._unplugged in self._socket.watchers:
            self._socket.line.from_host(data, at_once=False)

    async def close(self) -> None:
        self._receiver = None
        self._detach()

    def _detach(self) -> None:
        if self._unplugged in self._socket.watchers:
            self._socket.watchers.remove(self._unplugged)
            self._socket.line.to_host = None

    def _unplugged(self) -> None:
        self._detach()
        asyncio.get_running_loop().call_soon(self._report_loss)

    def _report_loss(self) -> None:
        if self._receiver is not None:
            self._receiver.connection_lost(OSError("the simulator was disconnected"))


def _make_link(link: str, pty: str) -> None:
    """Replace nothing but the link that a killed simulator has left behind."""
    old = os.readlink(link) if os.path.islink(link) else ""
    if old.rstrip(string.digits) == pty.rstrip(string.digits):
        # Numbers are used again: a pty that is younger than the link is not the one it meant.
        if old != pty and os.path.exists(old) and os.stat(old).st_ctime <= os.lstat(link).st_mtime:
            raise OSError(errno.EEXIST, f"it is in use, for {old}")
        os.unlink(link)
    os.symlink(pty, link)


class _Pty:
    def __init__(self, line: SimulatedLine, link: str) -> None:
        if sys.platform == "win32":
            raise PortError("this system has no ptys: serve the simulator on TCP")
        import tty

        self._line, self._link, self._loop = line, link, asyncio.get_running_loop()
        self._unsent = bytearray()
        # Our own copy of the host's end keeps the pty alive between hosts.
        self._master, self._slave = os.openpty()
        try:
            tty.setraw(self._slave)
            os.set_blocking(self._master, False)
            self._name = os.ttyname(self._slave)
            _make_link(link, self._name)
        except OSError as error:
            os.close(self._master)
            os.close(self._slave)
            raise PortError(f"{link}: cannot be made a link to a pty: {error.strerror}") from error
        self._loop.add_reader(self._master, self._read)
        line.to_host = self._write

    def close(self) -> None:
        self._line.to_host = None
        self._loop.remove_reader(self._master)
        self._loop.remove_writer(self._master)
        with contextlib.suppress(OSError):
            if os.readlink(self._link) == self._name:
                os.unlink(self._link)
        os.close(self._master)
        os.close(self._slave)

    def _read(self) -> None:
        with contextlib.suppress(BlockingIOError):
            self._line.from_host(os.read(self._master, 4096), at_once=True)

    def _write(self, data: bytes) -> None:
        if not self._unsent:
            with contextlib.suppress(BlockingIOError):
                data = data[os.write(self._master, data) :]
            if data:
                self._loop.add_writer(self._master, self._write_more)
        if len(self._unsent) < _UNREAD_LIMIT:
            self._unsent += data

    def _write_more(self) -> None:
        with contextlib.suppress(BlockingIOError):
            del self._unsent[: os.write(self._master, self._unsent)]
        if not self._unsent:
            self._loop.remove_writer(self._master)


@contextlib.asynccontextmanager
async def serve_pty(socket: Socket, link: str | os.PathLike[str] | None) -> AsyncIterator[str]:
    pty: _Pty | None = None

    def follow() -> None:
        nonlocal pty
        if pty is not None:
            pty.close()
        pty = _Pty(socket.line, path) if socket.plugged else None

    with tempfile.TemporaryDirectory(prefix="xmodio-") as folder:
        path = os.path.join(folder, "tty") if link is None else os.fspath(link)
        follow()
        socket.watchers.append(follow)
        try:
            yield path
        finally:
            socket.watchers.remove(follow)
            if pty is not None:
                pty.close()
            socket.line.clear()


class _Bridge:
    """The TCP server's one client."""

    def __init__(self, socket: Socket) -> None:
        self.socket = socket
        self.client: asyncio.Transport | None = None

    def hang_up(self) -> None:
        if self.client is not None:
            self.client.abort()
            self.client = self.socket.line.to_host = None

    def write(self, data: bytes) -> None:
        client = self.client
        if client and not client.is_closing() and client.get_write_buffer_size() < _UNREAD_LIMIT:
            client.write(data)


class _Client(asyncio.Protocol):
    def __init__(self, bridge: _Bridge) -> None:
        self._bridge = bridge

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        bridge, self._transport = self._bridge, transport
        bridge.hang_up()
        bridge.client, bridge.socket.line.to_host = transport, bridge.write
        if not bridge.socket.plugged:
            bridge.hang_up()

    def data_received(self, data: bytes) -> None:
        self._bridge.socket.line.from_host(data, at_once=True)

    def connection_lost(self, exc: Exception | None) -> None:
        if self._bridge.client is self._transport:
            self._bridge.hang_up()


@contextlib.asynccontextmanager
async def serve_tcp(socket: Socket, host: str, port: int) -> AsyncIterator[str]:
    bridge = _Bridge(socket)
    try:
        server = await asyncio.get_running_loop().create_server(lambda: _Client(bridge), host, port)
    except (OSError, OverflowError) as error:
        raise PortError(f"cannot listen on {host}, port {port}: {error}") from error
    socket.watchers.append(bridge.hang_up)
    try:
        address = f"[{host}]" if ":" in host else host
        yield f"socket://{address}:{server.sockets[0].getsockname()[1]}"
    finally:
        socket.watchers.remove(bridge.hang_up)
        server.close()
        bridge.hang_up()
        socket.line.clear()
        await asyncio.sleep(0)  # lets the client's socket close
