"""Listens for the web, beside a plant."""

import contextlib
import functools
import logging
import os
import socket
import ssl
from pathlib import Path
from typing import NoReturn, Self

from aiohttp import web

from xmodio.errors import FileFormatError
from xmodio.plant import Plant
from xmodio.plant.web_settings import TOKEN_VARIABLE, WebSettings
from xmodio.serve.supervision import beside, keep_running, serve_clients
from xmodio.serve.web import connections
from xmodio.serve.web.api import Api
from xmodio.serve.web.events import Events
from xmodio.serve.web.guard import Guard
from xmodio.serve.web.metrics import Metrics
from xmodio.serve.web.trends import Trends
from xmodio.support import user_paths
from xmodio.support.tasks import uninterrupted

log = logging.getLogger("xmodio.web")

MOST_CONNECTIONS = 128
_NAME = "the web server"
_LAST_EVENTS_TIMEOUT = 1.0


class WebServer:
    """`async with server, plant:` lets the event streams carry the safe values too.

    A mistake in the settings is raised when it is made. An address that is taken, or not there
    yet, is logged and tried again. `url` is None until it listens.
    """

    def __init__(self, plant: Plant, settings: WebSettings, metrics: Metrics) -> None:
        self.url: str | None = None
        self._plant, self._settings = plant, settings
        try:
            guard = Guard(settings)
            self._tls = _tls(settings, plant.path.parent)
        except ValueError as error:
            raise FileFormatError(f"{plant.path}: web: {error}") from None
        if plant.writable_over("web") and not guard.has_token:
            log.warning("`web_write` has no effect without a token in %s", TOKEN_VARIABLE)
        if self._tls is None and not settings.address.is_loopback:
            log.warning("without `cert_file`, the token crosses the network unencrypted")
        self._events, self._trends = Events(plant), Trends(plant.points.values())
        app = Api(plant, guard, self._events, self._trends, metrics).application()
        self._runner = web.AppRunner(
            app, handler_cancellation=True, shutdown_timeout=_LAST_EVENTS_TIMEOUT
        )
        self._jobs = contextlib.AsyncExitStack()

    async def __aenter__(self) -> Self:
        await self._runner.setup()
        self._changes = self._plant.changes()
        jobs = (
            keep_running(_NAME, self._listen),
            keep_running("the web's events", self._follow),
            keep_running("the web's trends", self._trends.keep_time),
        )
        await self._jobs.enter_async_context(beside(*jobs))
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        async with self._jobs:
            self._events.end()
            await uninterrupted(self._runner.cleanup())

    async def _listen(self) -> NoReturn:
        address, server = self._settings.address, self._runner.server
        assert server is not None
        family = socket.AF_INET if address.version == 4 else socket.AF_INET6
        try:
            listener = socket.create_server((str(address), self._settings.port), family=family)
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and os.name == "posix" else error
            raise OSError(f"cannot listen on {self._settings.listen}: {cause}") from None
        with listener:
            host = str(address) if address.version == 4 else f"[{address}]"
            self.url = f"{'https' if self._tls else 'http'}://{host}:{listener.getsockname()[1]}/"
            log.info("the page is at %s", self.url)
            attend = functools.partial(connections.attend, server, self._tls)
            await serve_clients(_NAME, listener, attend, MOST_CONNECTIONS)

    async def _follow(self) -> None:
        changes = self._changes
        async for point, reading in changes:
            if changes.missed:
                changes.missed = 0
                self._events.skip()
            self._events.add(point, reading)
            self._trends.add(point, reading)


def _tls(settings: WebSettings, folder: Path) -> ssl.SSLContext | None:
    if not settings.cert_file:
        return None
    files = [folder / name for name in (settings.cert_file, settings.key_file) if name]
    for file in files:
        user_paths.open_to_read(file).close()  # OpenSSL would not say which one is missing
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(files[0], files[-1], password=_no_password)
    except ssl.SSLError as error:
        raise ValueError(
            f"{' and '.join(map(str, files))} must hold a certificate and its key, as PEM ({error})"
        ) from None
    return context


def _no_password() -> NoReturn:
    raise ValueError("the key has a passphrase, which a service cannot ask for")
