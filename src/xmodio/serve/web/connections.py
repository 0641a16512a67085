"""Limits what one client can hold: for how long, and how much memory."""

import asyncio
import logging
import socket
import ssl

from aiohttp import web

PATIENCE = 20.0
"""A connection is dropped after this many seconds without progress."""

_SEND_BUFFER = 64 * 1024
# aiohttp logs each malformed request with a traceback, which would let anybody fill the log.
_SILENCE = logging.Logger("xmodio.web.http", logging.CRITICAL)


class _Connection(web.RequestHandler):
    def __init__(self, server: web.Server, deadline: asyncio.Timeout) -> None:
        super().__init__(
            server,
            loop=asyncio.get_running_loop(),
            logger=_SILENCE,
            access_log=_SILENCE,
            keepalive_timeout=PATIENCE / 2,
            max_headers=64,
            read_bufsize=4096,
            auto_decompress=False,
        )
        self.closed = asyncio.Event()
        self.deadline: asyncio.Timeout | None = deadline

    def connection_lost(self, exc: BaseException | None) -> None:
        super().connection_lost(exc)
        self.closed.set()


async def attend(server: web.Server, tls: ssl.SSLContext | None, client: socket.socket) -> None:
    """Serve one client until it leaves or stalls. aiohttp alone would wait for ever on a write."""
    client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    async with asyncio.timeout(PATIENCE) as deadline:
        transport, connection = await asyncio.get_running_loop().connect_accepted_socket(
            lambda: _Connection(server, deadline), client, ssl=tls
        )
        try:
            await connection.closed.wait()
        finally:
            connection.deadline = None
            transport.abort()


def keep_open(request: web.Request, seconds: float | None = PATIENCE) -> None:
    """Give the request's connection that long from now, or no limit."""
    connection = request.protocol
    deadline = connection.deadline if isinstance(connection, _Connection) else None
    if deadline is not None and not deadline.expired():
        deadline.reschedule(seconds and asyncio.get_running_loop().time() + seconds)
