"""The service's end of the attach protocol."""

import asyncio
import hmac
import logging
import socket
import time
from typing import Any

import attrs

from xmodio.errors import BusyError, XmodioError
from xmodio.plant import Plant
from xmodio.plant.plant import named
from xmodio.polling import Point
from xmodio.serve.attach import messages
from xmodio.serve.attach.door import PATIENCE, Door, is_own_user
from xmodio.serve.attach.edits import Edits
from xmodio.serve.attach.messages import Message
from xmodio.serve.descriptions import describe
from xmodio.serve.supervision import cancel_all, serve_clients
from xmodio.support.tasks import in_thread, until_one_ends
from xmodio.values import Quality

log = logging.getLogger("xmodio.serve")

NAME = "the server for attached commands"
_MOST_CLIENTS = 64
_MOST_REQUESTS = 64
_LONGEST_REQUEST = 2**17


class AttachServer:
    """Make it as soon as the plant is loaded: later edits of the file are measured from here."""

    def __init__(self, plant: Plant, door: Door) -> None:
        self._plant, self._door, self._edits = plant, door, Edits(plant.path)

    async def run(self) -> None:
        await serve_clients(NAME, self._door.socket, self._attend, _MOST_CLIENTS)

    async def _attend(self, client: socket.socket) -> None:
        if not is_own_user(client):
            client.close()
            return
        reader, writer = await asyncio.open_connection(sock=client, limit=_LONGEST_REQUEST)
        try:
            async with asyncio.timeout(PATIENCE):
                session = await self._greet(messages.decode(await reader.readline()), writer)
            if session is not None:
                await session.run(reader)
        except (ValueError, RecursionError):
            pass  # the client has left, or is none of ours
        finally:
            writer.transport.abort()

    async def _greet(self, hello: Message, writer: asyncio.StreamWriter) -> "_Session | None":
        if not hmac.compare_digest(str(hello.get("key")).encode(), self._door.key.encode()):
            return None
        plant, session = self._plant, None
        greeting: Message = {"version": messages.VERSION, "proof": self._door.proof}
        if hello.get("version") == messages.VERSION:
            greeting["edited"], redefined = await in_thread(self._edits.look)
            try:
                names = hello.get("points") or plant.points
                points = {name: named(plant.path, "point", name, plant.points) for name in names}
            except ValueError as error:
                greeting["error"] = messages.pack_error(error)
            else:
                session = _Session(plant, points, redefined, writer)
                greeting |= session.description()
        writer.write(messages.encode(greeting))
        return session


class _Session:
    def __init__(
        self,
        plant: Plant,
        points: dict[str, Point[Any]],
        redefined: set[str],
        writer: asyncio.StreamWriter,
    ) -> None:
        self._plant, self._points, self._redefined, self._writer = plant, points, redefined, writer

    def description(self) -> Message:
        plant = self._plant
        device_of = {point: name for name in plant.devices for point in plant.points_on(name)}
        return {
            "points": {
                name: describe(point) | {"channel": point.channel.name, "device": device_of[point]}
                for name, point in self._points.items()
            },
            "devices": {name: device.name for name, device in plant.devices.items()},
            "pulses": dict(plant.pulses),
        }

    async def run(self, reader: asyncio.StreamReader) -> None:
        """Ends in `ValueError` when the client leaves. A pulse that has begun still ends."""
        answering: set[asyncio.Task[None]] = set()
        try:
            while True:
                request = messages.decode(await reader.readline())
                task = asyncio.create_task(self._answer(request, len(answering) >= _MOST_REQUESTS))
                answering.add(task)
                task.add_done_callback(answering.discard)
                await asyncio.sleep(0)
                await self._writer.drain()  # a client that does not read is not read either
        finally:
            await cancel_all(*answering)

    async def _answer(self, request: Message, crowded: bool) -> None:
        try:
            if request.get("do") != "state":
                if crowded:
                    raise BusyError(f"{_MOST_REQUESTS} requests are waiting already")
                await self._carry_out(request)
            reply = self._state()
        except Exception as error:
            reply = {"error": messages.pack_error(error)}
        reply |= {"id": request.get("id"), "clock": time.monotonic()}
        self._writer.write(messages.encode(reply))

    async def _carry_out(self, request: Message) -> None:
        match request:
            case {"do": "refresh"}:
                await until_one_ends(self._plant.refresh(), self._each_has_been_read())
            case {"do": "write", "point": name, "value": value, "seen": seen}:
                await self._output(name, seen).write(value)
                log.info("an attached command wrote %r to %r", value, name)
            case {"do": "pulse", "point": name, "seconds": seconds, "seen": seen}:
                await self._output(name, seen).pulse(seconds)
                log.info("an attached command pulsed %r for %g s", name, seconds)
            case _:
                raise ValueError(f"the service does not understand {request!r}")

    async def _each_has_been_read(self) -> None:
        """Spares a look at a few points the wait for a dead device that has none of them."""
        unread = set(self._points.values())
        async for point, reading in self._plant.updates():
            if reading.quality is not Quality.STALE:
                unread.discard(point)
            if not unread:
                return

    def _output(self, name: str, seen: float) -> Point[Any]:
        point = named(self._plant.path, "point", name, self._points)
        if name in self._redefined:
            raise ValueError(
                f"{name!r} was not written: the plant file no longer says of it what the service "
                "read at its start. Restart the service, or undo the edit"
            )
        if time.monotonic() - seen > PATIENCE:
            raise XmodioError(f"{name!r} was not written: the request is over {PATIENCE:g} s old")
        return point

    def _state(self) -> Message:
        devices = self._plant.devices
        return {
            "points": {name: messages.pack_state(point) for name, point in self._points.items()},
            "devices": {name: attrs.asdict(device.statistics) for name, device in devices.items()},
        }
