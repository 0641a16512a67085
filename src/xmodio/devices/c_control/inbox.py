"""What a running program has sent, until the user takes it."""

import contextlib
import math
from collections.abc import Callable

from xmodio.errors import PortError, ProtocolError, ReplyTimeoutError, XmodioError
from xmodio.link.link import Link
from xmodio.link.witness import show
from xmodio.support import clock, futures

CAPACITY = 1 << 16
_SILENCE = 0.25
_PORT_CHECK = 0.25


class Inbox:
    """Bytes from both sides of a gap are never joined: the reader gets an error between them."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._data = bytearray()
        self._gap: XmodioError | None = None
        self._ignore_until = -math.inf
        self._arrived = futures.Event()

    def add(self, data: bytes) -> None:
        if self.ignoring:
            self.ignore_until_silence()
        elif self._gap is None:
            room = CAPACITY - len(self._data)
            self._data += data[:room]
            if len(data) > room:
                self._gap = ProtocolError(
                    f"{self._link.name}: some of the program's output is lost: more than "
                    f"{CAPACITY:,} bytes were waiting to be read"
                )
            self._wake()

    def note_lost_port(self) -> None:
        self._gap = self._gap or PortError(
            f"{self._link.name}: the port was lost for a while, and the program's output with it"
        )
        self._wake()

    @property
    def ignoring(self) -> bool:
        return self._link.now() < self._ignore_until

    def ignore_until_silence(self) -> None:
        self._ignore_until = self._link.now() + _SILENCE

    def stop_ignoring(self) -> None:
        self._ignore_until = -math.inf

    def clear(self) -> None:
        self._data.clear()
        self._gap = None

    async def take(self, size: Callable[[bytearray], int], timeout: float) -> bytes:
        """Wait until `size` finds something to take. A time-out or cancelling takes nothing."""
        link = self._link
        deadline = clock.now() + timeout
        while not (count := size(self._data)):
            if gap := self._gap:
                self.clear()
                raise gap
            if not link.connected:
                raise PortError(f"{link.name}: the port is closed or lost")
            if clock.now() >= deadline:
                raise ReplyTimeoutError(
                    f"{link.name}: the program has sent only {show(self._data)} in {timeout:g} s. "
                    "If it is not running, press Start"
                )
            with contextlib.suppress(TimeoutError):
                async with clock.timeout_at(min(deadline, clock.now() + _PORT_CHECK)):
                    await self._arrived.wait()
        taken = bytes(self._data[:count])
        del self._data[:count]
        return taken

    def _wake(self) -> None:
        self._arrived.set()
        self._arrived = futures.Event()
