"""A command's end of the attach protocol."""

import asyncio
import contextlib
import hmac
import itertools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from xmodio.errors import PortError
from xmodio.serve.attach import messages
from xmodio.serve.attach.door import PATIENCE, Door
from xmodio.serve.attach.messages import Message
from xmodio.serve.supervision import cancel_all
from xmodio.support.tasks import until_one_ends

_STATE_PERIOD = 0.1
_GONE = "has ended, or has hung up"
_SILENT = f"has not answered for {PATIENCE:g} s"


class Client:
    """Blocks for the `greeting` when it is made. Once opened, it keeps asking for the state.

    `lost` gets the error when the service ends or falls silent.
    """

    def __init__(self, door: Door, plant_file: Path, points: Sequence[str] | None) -> None:
        self._door, self._plant_file = door, plant_file
        self._ids = itertools.count()
        self._replies: dict[int, asyncio.Future[Message]] = {}
        self._seen = 0.0
        try:
            self.greeting = self._greet(points)
        except BaseException:
            door.socket.close()
            raise

    async def open(self, on_state: Callable[[Message], None]) -> None:
        """Returns once `on_state` has had the first state."""
        self._on_state = on_state
        self.lost: asyncio.Future[PortError] = asyncio.get_running_loop().create_future()
        reader, self._writer = await asyncio.open_connection(
            sock=self._door.socket, limit=messages.LONGEST_LINE
        )
        self._task = asyncio.create_task(until_one_ends(self._receive(reader), self._watch()))
        try:
            await self.ask("state")
        except BaseException:
            await self.close()
            raise

    async def close(self) -> None:
        self._writer.transport.abort()
        await cancel_all(self._task)

    async def ask(self, do: str, **arguments: object) -> None:
        """Raises what the service raised."""
        if self.lost.done():
            raise self.lost.result()
        reply = self._send(do, **arguments)
        outcomes: list[asyncio.Future[Any]] = [reply, self.lost]
        await asyncio.wait(outcomes, return_when="FIRST_COMPLETED")
        if reply.done():
            if packed := reply.result().get("error"):
                raise messages.unpack_error(packed)
        elif "point" in arguments:
            error = PortError(f"{self.lost.result()}; the {do} may have happened")
            error.may_have_happened = True
            raise error
        else:
            raise self.lost.result()

    def _greet(self, points: Sequence[str] | None) -> Message:
        door = self._door
        hello = {"version": messages.VERSION, "key": door.key, "points": points}
        try:
            door.socket.sendall(messages.encode(hello))
            with door.socket.makefile("rb") as file:
                greeting = messages.decode(file.readline(messages.LONGEST_LINE))
        except (OSError, ValueError) as error:
            raise self._error(_SILENT if isinstance(error, TimeoutError) else _GONE) from None
        if not hmac.compare_digest(str(greeting.get("proof")).encode(), door.proof.encode()):
            raise self._error("has ended, and another program has its port")
        if (version := greeting.get("version")) != messages.VERSION:
            raise self._error(
                f"speaks version {version} of the attach protocol, and this command version "
                f"{messages.VERSION}. Restart the service with this xmodio"
            )
        if "error" in greeting:
            refusal = messages.unpack_error(greeting["error"])
            if greeting["edited"]:
                raise ValueError(f"{refusal} (the service has the file as it was before an edit)")
            raise refusal
        return greeting

    def _send(self, do: str, **arguments: object) -> asyncio.Future[Message]:
        number = next(self._ids)
        self._writer.write(
            messages.encode({"id": number, "do": do, "seen": self._seen} | arguments)
        )
        reply = self._replies[number] = asyncio.get_running_loop().create_future()
        return reply

    async def _receive(self, reader: asyncio.StreamReader) -> None:
        with contextlib.suppress(OSError, ValueError, KeyError):
            while True:
                reply = messages.decode(await reader.readline())
                self._seen = reply["clock"]
                if "error" not in reply:
                    self._on_state(reply)
                self._replies.pop(reply["id"]).set_result(reply)
        self._lose(_GONE)

    async def _watch(self) -> None:
        # Counted in turns, so that the time for which this command was suspended is not blamed.
        reply, silent_turns = self._send("state"), 0
        while silent_turns * _STATE_PERIOD < PATIENCE:
            await asyncio.sleep(_STATE_PERIOD)
            silent_turns += 1
            if reply.done():
                reply, silent_turns = self._send("state"), 0
        self._lose(_SILENT)

    def _lose(self, what: str) -> None:
        if not self.lost.done():
            self.lost.set_result(self._error(what))

    def _error(self, what: str) -> PortError:
        return PortError(f"{self._plant_file}: its `xmodio serve` {what}")
