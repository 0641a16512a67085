"""An in-memory line, for tests."""

import asyncio
from typing import Self

from xmodio.transport.base import LineSettings, Receiver, Transport


class _End:
    """Where bytes arrive."""

    receiver: Receiver | None = None

    def deliver(self, data: bytes) -> None:
        if self.receiver is not None:
            self.receiver.data_received(data)

    def lose(self) -> None:
        receiver, self.receiver = self.receiver, None
        if receiver is not None:
            receiver.connection_lost(None)


class MemoryTransport(Transport):
    """One end of an in-memory line. Bytes sent to an end that is not open are lost."""

    def __init__(self, name: str = "memory") -> None:
        self.name = name
        self._near = self._far = _End()

    @classmethod
    def pair(cls) -> tuple[Self, Self]:
        """Make two ends, each of which receives what the other writes."""
        one, other = cls(), cls()
        one._far, other._far = other._near, one._near
        return one, other

    async def open(self, settings: LineSettings, receiver: Receiver) -> None:
        self._near.receiver = receiver

    def write(self, data: bytes) -> None:
        if self._near.receiver is not None:
            asyncio.get_running_loop().call_soon(self._far.deliver, data)

    async def close(self) -> None:
        self._near.receiver = None

    def hang_up(self) -> None:
        """Make the other end lose its connection."""
        asyncio.get_running_loop().call_soon(self._far.lose)
