"""The interface of every transport."""

import abc
import asyncio
from typing import Literal, Protocol

import attrs

OPEN_TIMEOUT = 5.0
CLOSE_TIMEOUT = 1.0


@attrs.frozen
class LineSettings:
    """A serial line's format, always with one stop bit. DTR and RTS are set on opening.

    `baudrate` is in bits a second, `bytesize` is 7 or 8, and `parity` is "N" for none or "E" for
    even. `dtr` and `rts` are the levels of those pins.
    """

    baudrate: int
    bytesize: Literal[7, 8] = 8
    parity: Literal["N", "E"] = "N"
    dtr: bool = True
    rts: bool = True

    @property
    def byte_time(self) -> float:
        """The seconds that one byte takes, with its start, parity and stop bits."""
        return (2 + self.bytesize + (self.parity != "N")) / self.baudrate

    def __str__(self) -> str:
        return f"{self.baudrate} baud {self.bytesize}{self.parity}1"


class Receiver(Protocol):
    """Called from the event loop, never from within `write` and never after `close`."""

    def data_received(self, data: bytes) -> None:
        """These bytes have arrived."""

    def connection_lost(self, error: Exception | None) -> None:
        """The port has gone. `error` is the cause, if it is known."""


class Transport(abc.ABC):
    """A byte pipe that can be opened again after it was closed.

    `name` stands in errors and logs. A `remote` peer can vanish without a word, so its silence
    is a reason to connect anew.
    """

    name: str
    remote: bool = False

    @abc.abstractmethod
    async def open(self, settings: LineSettings, receiver: Receiver) -> None:
        """Open, or raise `PortError`. `close` follows even if this fails or is cancelled."""

    @abc.abstractmethod
    def write(self, data: bytes) -> None:
        """Send a whole frame without blocking. A failure goes to the receiver."""

    @abc.abstractmethod
    async def close(self) -> None:
        """Drop unsent bytes and let go of the port, within a deadline. May be called twice."""

    def restore_format(self) -> bool:
        """Called after a fault. If another program has changed the format, begin to undo that."""
        return False

    def reopen_after_silence(self, seconds: float) -> bool:
        """Whether to close and open now, since the device has not answered for so long."""
        return self.remote


def replays_first_release(transport: Transport) -> bool:
    """Whether it replays a trace from 0.1.0, so that drivers must send what that release sent."""
    return bool(getattr(transport, "first_release", False))


class Forwarder(asyncio.Protocol):
    """Passes an asyncio transport's events to a receiver, until `receiver` is cleared."""

    def __init__(self, receiver: Receiver) -> None:
        self.receiver: Receiver | None = receiver
        self.closed = asyncio.Event()

    def data_received(self, data: bytes) -> None:
        if self.receiver is not None:
            self.receiver.data_received(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self.closed.set()
        receiver, self.receiver = self.receiver, None
        if receiver is not None:
            receiver.connection_lost(exc)


class AsyncioTransport(Transport):
    """A transport on top of an asyncio one, which `open` stores in `_stream`."""

    _stream: asyncio.Transport | None = None
    _forwarder: Forwarder

    def write(self, data: bytes) -> None:
        if self._stream is not None and not self._stream.is_closing():
            self._stream.write(data)

    async def close(self) -> None:
        stream, self._stream = self._stream, None
        if stream is None:
            return
        self._forwarder.receiver = None
        if not self._forwarder.closed.is_set():
            self._abort(stream)
        try:
            async with asyncio.timeout(CLOSE_TIMEOUT):
                await self._forwarder.closed.wait()
        except TimeoutError:
            pass  # a stuck driver must not hold up the caller

    def _abort(self, stream: asyncio.Transport) -> None:
        stream.abort()
