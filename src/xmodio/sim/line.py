"""The wire between a host and a simulated device: its timing, and its faults."""

import asyncio
import collections
import math
from collections.abc import Callable

from xmodio.sim.faults import PARITY_ERROR, Direction, LineFaults
from xmodio.support import clock
from xmodio.transport.base import LineSettings

# Like a full UART, the line drops what a host sends far ahead of the baud rate.
_BACKLOG = 1 << 16
_CLOCK_SLACK = 1e-8
# A UART takes this many characters off the firmware's hands.
_UART_HOLDS = 2


class SimulatedLine:
    """Each direction keeps its own clock, so that a late wake-up never adds to later bytes.

    The device leaves `idle_bits` between its characters. With `echo`, the host hears itself too.
    """

    def __init__(
        self,
        settings: LineSettings,
        timing: bool,
        faults: LineFaults,
        receive: Callable[[int], None],
    ) -> None:
        self.settings, self.timing = settings, timing
        self.idle_bits, self.echo = 0.0, False
        self.to_host: Callable[[bytes], None] | None = None
        # While the device handles a byte: the moment that this byte arrived.
        self.moment: float | None = None
        self._faults, self._receive = faults, receive
        self._inbound: collections.deque[tuple[float, int]] = collections.deque()
        self._outbound: collections.deque[tuple[float, int]] = collections.deque()
        self._in_clock = self._out_clock = self._busy_until = -math.inf
        self._timer: asyncio.Handle | clock.Timer | None = None
        self._timer_at = math.inf

    def from_host(self, data: bytes, at_once: bool) -> None:
        loop = asyncio.get_running_loop()
        due = max(self._in_clock, clock.now())
        byte_time = self.settings.byte_time * self.timing
        for delay, byte in self._spoiled("request", data):
            if len(self._inbound) < _BACKLOG:
                due += delay + byte_time
                self._inbound.append((due, byte))
        self._in_clock = due
        if at_once:
            self._pump(loop)
        else:
            self._schedule(loop)

    def from_device(self, data: bytes) -> None:
        loop = asyncio.get_running_loop()
        now = clock.now() if self.moment is None else self.moment
        due = max(self._out_clock, self._busy_until, now)
        gap = self.idle_bits / self.settings.baudrate
        byte_time = (self.settings.byte_time + gap) * self.timing
        for delay, byte in self._spoiled("reply", data):
            if len(self._outbound) < 4 * _BACKLOG:
                due += delay + byte_time
                self._outbound.append((due, _as_heard(byte)))
        self._out_clock = due
        if self.moment is None:
            self._schedule(loop)

    def keep_busy(self, seconds: float) -> None:
        if self.timing:
            now = clock.now() if self.moment is None else self.moment
            self._busy_until = max(self._busy_until, now) + seconds

    def unsent(self) -> int:
        return len(self._outbound)

    def is_sending(self) -> bool:
        """Whether the device's firmware is still at work on a reply, as a byte arrives."""
        if self.moment is None or len(self._outbound) <= _UART_HOLDS:
            return False
        return self._outbound[-1 - _UART_HOLDS][0] > self.moment + _CLOCK_SLACK

    def clear(self) -> None:
        self._inbound.clear()
        self._outbound.clear()
        self._in_clock = self._out_clock = self._busy_until = -math.inf
        self._cancel_timer()

    def _cancel_timer(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._timer, self._timer_at = None, math.inf

    def _wake(self, loop: asyncio.AbstractEventLoop) -> None:
        due, self._timer, self._timer_at = self._timer_at, None, math.inf
        self._pump(loop, due)

    def _pump(self, loop: asyncio.AbstractEventLoop, at_least: float = -math.inf) -> None:
        now = max(clock.now(), at_least) + _CLOCK_SLACK
        arrived = bytearray()
        while self._inbound and self._inbound[0][0] <= now:
            self.moment, byte = self._inbound.popleft()
            if self.echo:
                arrived.append(_as_heard(byte))
            try:
                self._receive(byte)
            finally:
                self.moment = None
        while self._outbound and self._outbound[0][0] <= now:
            arrived.append(self._outbound.popleft()[1])
        if arrived and self.to_host is not None and not self._faults.silent:
            self.to_host(bytes(arrived))
        self._schedule(loop)

    def _schedule(self, loop: asyncio.AbstractEventLoop) -> None:
        due = min(
            self._inbound[0][0] if self._inbound else math.inf,
            self._outbound[0][0] if self._outbound else math.inf,
        )
        if due < self._timer_at:
            self._cancel_timer()
            self._timer_at = due
            if due <= clock.now():
                self._timer = loop.call_soon(self._wake, loop)
            else:
                self._timer = clock.call_at(due, self._wake, loop)

    def _spoiled(self, direction: Direction, data: bytes) -> list[tuple[float, int]]:
        return self._faults.spoil(direction, data, self.settings.parity != "N")


def _as_heard(byte: int) -> int:
    """A port that checks parity hands over NUL for a damaged character."""
    return 0 if byte & PARITY_ERROR else byte
