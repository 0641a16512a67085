"""What all simulators share: a line, faults, power, and the ways to reach them."""

import abc
import collections
import os
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from typing import TypeAlias, TypeVar

from xmodio.sim import serving
from xmodio.sim.faults import PARITY_ERROR, Direction, Faults, LineFaults
from xmodio.sim.line import SimulatedLine
from xmodio.support import checks, clock
from xmodio.transport.base import LineSettings, Transport

T = TypeVar("T")

Signal: TypeAlias = T | Callable[[float], T]
"""An input: a value, or a function of the time in seconds."""

HISTORY_LENGTH = 10_000
_TRANSCRIPT_ENTRY_LIMIT = 1 << 17


def sample(signal: Signal[T], now: float) -> T:
    return signal(now) if callable(signal) else signal


class Simulator(abc.ABC):
    """A device at the byte level. With `timing`, bytes take as long as on the real line.

    `transcript` has the latest traffic as the device saw it, in turns of "request" and "reply".
    A model implements `_receive` and `_restart`, and answers through `_send` and `_keep_busy`.

    `name` is the device's, `faults` spoils its line, and `powered` says whether it is on.
    """

    def __init__(self, name: str, settings: LineSettings, *, timing: bool = False) -> None:
        checks.integer("baudrate", settings.baudrate, 50, 4_000_000)
        self.name = name
        faults = LineFaults()
        self.faults: Faults = faults
        self.powered = True
        self.transcript: collections.deque[tuple[Direction, bytearray]] = collections.deque(
            maxlen=1000
        )
        self._line = SimulatedLine(settings, checks.boolean("timing", timing), faults, self._take)
        self._socket = serving.Socket(self._line)
        self._collected: bytearray | None = None

    def transport(self) -> Transport:
        """A line to this simulator within the process, to give to a driver's `open`."""
        return serving.InProcessTransport(f"sim://{self.name}", self._socket)

    def serve_pty(
        self, link: str | os.PathLike[str] | None = None
    ) -> AbstractAsyncContextManager[str]:
        """Serve on a pty. Gives the path of a symlink to it: `link`, or a temporary one."""
        return serving.serve_pty(self._socket, link)

    def serve_tcp(self, host: str = "127.0.0.1", port: int = 0) -> AbstractAsyncContextManager[str]:
        """Serve on TCP, to one client at a time: the latest. Gives the `socket://` URL."""
        return serving.serve_tcp(self._socket, host, port)

    def exchange(self, request: bytes) -> bytes:
        """Hand bytes straight to the device and return its answer: no line, no event loop."""
        collected = self._collected = bytearray()
        try:
            for byte in request:
                self._take(byte)
        finally:
            self._collected = None
        return bytes(collected)

    def disconnect(self) -> None:
        """Unplug the adapter: the host loses its port. The device keeps its state."""
        self._socket.unplug()

    def reconnect(self) -> None:
        """Plug the adapter in again. A pty returns as a new one, under the same symlink."""
        self._socket.plug()

    def power_off(self) -> None:
        """The device falls silent and forgets its state. The host's port stays open."""
        self.powered = False
        self._line.clear()
        self._restart()

    def power_on(self) -> None:
        """Switch the device on."""
        self.powered = True

    def power_cycle(self) -> None:
        """Switch the device off and on again."""
        self.power_off()
        self.power_on()

    def now(self) -> float:
        """The device's clock, in seconds: the event loop's where one runs."""
        if self._line.moment is not None:
            return self._line.moment
        try:
            return clock.now()
        except RuntimeError:
            return clock.monotonic()

    @abc.abstractmethod
    def _receive(self, byte: int) -> None:
        """Handle one byte from the host."""

    @abc.abstractmethod
    def _restart(self) -> None:
        """Go to the state that the device has after a power cut."""

    def _parity_error(self) -> None:  # noqa: B027
        """Handle a character that arrived with the wrong parity."""

    def _send(self, data: bytes) -> None:
        """Answer with these bytes."""
        if self.powered and data:
            self._note("reply", data)
            if self._collected is not None:
                self._collected += data
            else:
                self._line.from_device(data)

    def _keep_busy(self, seconds: float) -> None:
        """With timing on, hold back what is sent next."""
        if self._collected is None:
            self._line.keep_busy(seconds)

    def _unsent(self) -> int:
        """Bytes still on their way: a model that streams without end paces itself by this."""
        return self._line.unsent()

    def _take(self, byte: int) -> None:
        if not self.powered:
            return
        if byte & PARITY_ERROR:
            self._parity_error()
        else:
            self._note("request", bytes([byte]))
            self._receive(byte)

    def _note(self, direction: Direction, data: bytes) -> None:
        last = self.transcript[-1] if self.transcript else None
        if last is not None and last[0] == direction and len(last[1]) < _TRANSCRIPT_ENTRY_LIMIT:
            last[1].extend(data)
        else:
            self.transcript.append((direction, bytearray(data)))
