"""The routes. openapi.json describes them."""

import asyncio
import contextlib
import importlib.resources
import json
import logging
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from xmodio.errors import BusyError, InterlockError, NotRunningError, PortError, XmodioError
from xmodio.plant import Plant
from xmodio.plant.values import decimals, format_range
from xmodio.polling import Point
from xmodio.serve.descriptions import describe
from xmodio.serve.record_fields import fields_with_gaps
from xmodio.serve.web import metrics, trends
from xmodio.serve.web.connections import PATIENCE, keep_open
from xmodio.serve.web.events import Events
from xmodio.serve.web.guard import Guard
from xmodio.support import spelling

log = logging.getLogger("xmodio.web")

LARGEST_BODY = 1024
MOST_STREAMS = 32

# These hold nothing of the plant, and the page must load before it can ask for the token.
_OPEN_FILES = {
    "/": ("page/index.html", "text/html"),
    "/page.css": ("page/page.css", "text/css"),
    "/page.js": ("page/page.js", "text/javascript"),
    "/tile.js": ("page/tile.js", "text/javascript"),
    "/trend.js": ("page/trend.js", "text/javascript"),
    "/icon.svg": ("page/icon.svg", "image/svg+xml"),
    "/api/v1/openapi.json": ("openapi.json", "application/json"),
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "Server": "xmodio",
    "X-Content-Type-Options": "nosniff",
}
# The first match counts.
_WRITE_STATUSES: tuple[tuple[type[Exception] | tuple[type[Exception], ...], int], ...] = (
    (InterlockError, 409),
    ((PortError, BusyError, NotRunningError), 503),
    (TimeoutError, 504),
    (XmodioError, 502),
)


class Api:
    def __init__(
        self,
        plant: Plant,
        guard: Guard,
        events: Events,
        history: trends.Trends,
        collector: metrics.Metrics,
    ) -> None:
        self._plant, self._guard, self._events = plant, guard, events
        self._history, self._collector = history, collector
        self._writable = plant.writable_over("web")
        folder = importlib.resources.files(__package__)
        self._files = {
            path: (folder.joinpath(name).read_bytes(), kind)
            for path, (name, kind) in _OPEN_FILES.items()
        }

    def application(self) -> web.Application:
        app = web.Application(middlewares=[self._guarded], client_max_size=LARGEST_BODY)
        app.on_response_prepare.append(_add_headers)
        app.add_routes(web.get(path, self._file) for path in self._files)
        app.add_routes(
            [
                web.get("/api/v1/plant", self._description),
                web.get("/api/v1/points", self._points),
                web.get("/api/v1/points/{name:.+}", self._point),
                web.put("/api/v1/points/{name:.+}", self._write),
                web.get("/api/v1/trends/{name:.+}", self._trend),
                web.get("/api/v1/events", self._stream, allow_head=False),
                web.get("/metrics", self._metrics),
            ]
        )
        return app

    @web.middleware
    async def _guarded(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            self._guard.check_names(request)
            if request.path not in self._files:
                self._guard.check_reader(request)
                keep_open(request)
            return await handler(request)
        except web.HTTPException as refusal:
            response = web.json_response({"error": refusal.text}, status=refusal.status)
            for header in ("Allow", "Retry-After", "WWW-Authenticate"):
                if header in refusal.headers:
                    response.headers[header] = refusal.headers[header]
            return response
        except ConnectionError:
            raise
        except Exception as error:
            log.error("%s %.200r failed: %r", request.method, request.path, error)
            return web.json_response({"error": "the server failed; see its log"}, status=500)

    async def _file(self, request: web.Request) -> web.Response:
        content, kind = self._files[request.path]
        return web.Response(body=content, content_type=kind, charset="utf-8")

    async def _description(self, request: web.Request) -> web.Response:
        points = [
            {"point": name}
            | describe(point)
            | {"decimals": decimals(point), "range": format_range(point)}
            | {"writable": self._guard.has_token and point in self._writable}
            for name, point in self._plant.points.items()
        ]
        return web.json_response({"name": self._plant.path.stem, "points": points})

    async def _points(self, request: web.Request) -> web.Response:
        return web.json_response([_row(p) for p in self._plant.points.values()])

    async def _point(self, request: web.Request) -> web.Response:
        point = self._named(request)
        return web.json_response(_row(point))

    async def _trend(self, request: web.Request) -> web.Response:
        spans = self._history.of(self._named(request))
        return web.json_response({"step": trends.STEP, "spans": spans})

    async def _metrics(self, request: web.Request) -> web.Response:
        headers = {"Content-Type": metrics.CONTENT_TYPE}
        return web.Response(body=self._collector.text(), headers=headers)

    async def _write(self, request: web.Request) -> web.Response:
        self._guard.check_writer()
        point = self._named(request)
        if point not in self._writable:
            cause = "has no `web_write = true`" if point.writable else "is an input"
            raise web.HTTPForbidden(text=f"{point.name!r} {cause} in the plant file")
        value = await _value_in(request)
        try:
            point.validate(value)
        except (ValueError, TypeError, OverflowError) as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        # A client may have given up while the loop was stuck. Noticing that cancels this handler.
        await asyncio.sleep(0.001)
        keep_open(request, seconds=None)  # the line has its own deadlines
        try:
            await point.write(value)
        except XmodioError as error:
            log.warning("%s could not write %r to %r: %s", request.remote, value, point.name, error)
            return web.json_response(
                {"error": str(error), "may_have_happened": error.may_have_happened},
                status=next(code for kind, code in _WRITE_STATUSES if isinstance(error, kind)),
            )
        finally:
            keep_open(request)
        log.info("%s wrote %r to %r", request.remote, value, point.name)
        return web.json_response(_row(point))

    async def _stream(self, request: web.Request) -> web.StreamResponse:
        if self._events.streams >= MOST_STREAMS:
            raise web.HTTPServiceUnavailable(
                text=f"{MOST_STREAMS} event streams are open already", headers={"Retry-After": "5"}
            )
        # The second header keeps nginx from holding the events back.
        headers = {"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"}
        response = web.StreamResponse(headers=headers)
        async with contextlib.aclosing(self._events.stream()) as chunks:
            async for chunk in chunks:
                await response.prepare(request)
                await response.write(chunk)
                keep_open(request)
        return response

    def _named(self, request: web.Request) -> Point[Any]:
        name, points = request.match_info["name"], self._plant.points
        if name not in points:
            raise web.HTTPNotFound(text=spelling.unknown("point", name[:200], points))
        return points[name]


def _row(point: Point[Any]) -> dict[str, Any]:
    return fields_with_gaps(point, point.reading)


async def _value_in(request: web.Request) -> object:
    try:
        async with asyncio.timeout(PATIENCE / 2):
            body = await request.read()
    except TimeoutError:
        raise web.HTTPRequestTimeout(text="the body did not arrive in time") from None
    except web.RequestPayloadError:
        raise web.HTTPBadRequest(text="the body is damaged") from None
    # As pairs, so that a second "value" is noticed. A further key may be a condition: not ours.
    with contextlib.suppress(ValueError, RecursionError):
        match json.loads(body, object_pairs_hook=tuple):
            case tuple([("value", bool() | int() | float() as value)]):
                return value
    raise web.HTTPBadRequest(
        text='the body must be JSON such as {"value": true} or {"value": 2.5}, with no other key'
    )


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
