"""An in-memory line, for tests."""

import asyncio
from typing import Self

from xmodio.transport.base import LineSettings, Receiver, Transport


class MemoryTransport(Transport):
    """One end of an in-memory line. Bytes sent to an end that is not open are lost."""

    _peer: "MemoryTransport"

    def __init__(self, name: str = "memory") -> None:
        self.name = name
        self._receiver: Receiver | None = None
        self._peer = self

    @classmethod
    def pair(cls) -> tuple[Self, Self]:
        """Make two ends, each of which receives what the other writes."""
        one, other = cls(), cls()
        one._peer, other._peer = other, one
        return one, other

    async def open(self, settings: LineSettings, receiver: Receiver) -> None:
        self._receiver = receiver

    def write(self, data: bytes) -> None:
        if self._receiver is not None:
            asyncio.get_running_loop().call_soon(self._peer._deliver, data)

    async def close(self) -> None:
        self._receiver = None

    def hang_up(self) -> None:
        """Make the other end lose its connection."""
        asyncio.get_running_loop().call_soon(self._peer._lose)

    def _lose(self) -> None:
        receiver, self._receiver = self._receiver, None
        if receiver is not None:
            receiver.connection_lost(None)

    def _deliver(self, data: bytes) -> None:
        if self._receiver is not None:
            self._receiver.data_received(data)
