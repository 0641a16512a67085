"""Carries out one step at a time: sends its frame, gathers the reply, keeps its deadline."""

import asyncio
from collections.abc import Callable
from typing import Any

from xmodio.errors import DeviceError, ProtocolError, ReplyTimeoutError, XmodioError
from xmodio.link.statistics import Counters
from xmodio.link.steps import Listen
from xmodio.protocol.request import Request
from xmodio.transport.base import LineSettings, Transport

_LISTEN_KEEPS = 4096
_SHOWN = 40


def show(data: bytes | bytearray) -> str:
    """Bytes for a message: as text if they look like it, otherwise in hex."""
    head = bytes(data[:_SHOWN])
    textual = len(head) > 3 and sum(32 <= byte < 127 for byte in head) >= 0.8 * len(head)
    shown = repr(head)[1:] if textual else head.hex(" ").upper() or "nothing"
    return f"{shown}... ({len(data)} bytes)" if len(data) > _SHOWN else shown


class Wire:
    """Reports each step's result or error to `done`, and bytes outside any step to `stray`."""

    loop: asyncio.AbstractEventLoop

    def __init__(
        self,
        transport: Transport,
        settings: LineSettings,
        timeout: float,
        counters: Counters,
        done: Callable[[Any], None],
        stray: Callable[[bytes], None],
    ) -> None:
        self.name = transport.name
        self._transport, self._counters = transport, counters
        self._done, self._stray = done, stray
        self._timeout = timeout
        self._byte_time = settings.byte_time
        self.silence_advice = f"Check the baud rate ({settings}), the cable and the device's power"
        self.step: Request[Any] | Listen | None = None
        self.received = bytearray()
        self.started_at = self._heard_at = self._first_byte_by = self.last_byte_by = 0.0
        self._timer: asyncio.TimerHandle | None = None
        self._timer_at = 0.0

    def start(self, step: Request[Any] | Listen) -> None:
        self.step = step
        self.received = bytearray()
        now = self.started_at = self.loop.time()
        if step.frame:
            self._transport.write(step.frame)
            self._counters.bytes_sent += len(step.frame)
        sent = now + len(step.frame) * self._byte_time
        if isinstance(step, Listen):
            self._first_byte_by = sent + step.wait
            self.last_byte_by = self._first_byte_by + step.limit
        else:
            self._counters.exchanges += 1
            ready = sent + step.device_time + self._timeout
            self._first_byte_by = ready + self._byte_time
            self.last_byte_by = ready + step.reply_size * self._byte_time
        self._wake_by(self._first_byte_by)

    def data_received(self, data: bytes) -> None:
        self._counters.bytes_received += len(data)
        step = self.step
        if step is None:
            self._stray(data)
            return
        self._heard_at = self.loop.time()
        self.received += data
        try:
            if isinstance(step, Listen):
                del self.received[:-_LISTEN_KEEPS]
                if step.until is None or not step.until(self.received):
                    self._wake_by(self._heard_at + step.quiet)
                    return
                outcome: Any = bytes(self.received)
            else:
                parsed = step.parse(self.received)
                if parsed is None:
                    if len(self.received) < step.reply_size:
                        return
                    raise ProtocolError("the reply does not end")
                outcome, used = parsed
                if used < len(self.received):
                    raise ProtocolError("more came than the reply")
                self._counters.count_round_trip(self._heard_at - self.started_at)
        except Exception as error:
            outcome = error
        self._finish(outcome, self._heard_at)

    def abort(self, error: XmodioError) -> None:
        """Fail the running step, if any, and stop the timer."""
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
        if self.step is not None:
            self._finish(error, self.loop.time())

    def _finish(self, outcome: Any, now: float) -> None:
        step, self.step = self.step, None
        self._counters.busy_time += now - self.started_at
        if isinstance(outcome, XmodioError) and isinstance(step, Request):
            self._counters.count_error(outcome)
            self._explain(outcome, step)
        self._done(outcome)

    def _explain(self, error: XmodioError, request: Request[Any]) -> None:
        name = self.name
        text = f"{name}: {request.name} (sent {show(request.frame)}, got {show(self.received)}): "
        text += str(error).removeprefix(f"{name}: ")
        if isinstance(error, ProtocolError):
            text += ". Likely causes: noise on the line, a wrong baud rate, another kind of device"
        error.args = (text,)
        if request.writes and not isinstance(error, DeviceError):
            mark_unconfirmed(error)

    def _wake_by(self, deadline: float) -> None:
        # An earlier timer is left to run: making one for each exchange costs more.
        if self._timer is not None:
            if self._timer_at <= deadline:
                return
            self._timer.cancel()
        self._timer_at = deadline
        self._timer = self.loop.call_at(deadline, self._wake)

    def _wake(self) -> None:
        self._timer = None
        step = self.step
        if step is None:
            return
        if not self.received:
            deadline = self._first_byte_by
        elif isinstance(step, Listen):
            deadline = self._heard_at + step.quiet
        else:
            deadline = max(self._first_byte_by, self._heard_at + self._byte_time + self._timeout)
            # A reply that keeps coming is not cut off; `reply_size` bounds it.
            self.last_byte_by = max(self.last_byte_by, deadline)
        if min(deadline, self.last_byte_by) > self._timer_at:
            self._wake_by(min(deadline, self.last_byte_by))
        else:
            self._finish(self._overdue(step, deadline > self.last_byte_by), self.loop.time())

    def _overdue(self, step: Request[Any] | Listen, still_talking: bool) -> bytes | XmodioError:
        waited = f"{self._timer_at - self.started_at:.3g} s"
        if isinstance(step, Request):
            what = "the reply was incomplete after" if self.received else "no reply within"
            return ReplyTimeoutError(f"{what} {waited}. {self.silence_advice}")
        if still_talking:
            return ProtocolError(
                f"{self.name}: the line has not fallen silent in {waited} "
                f"(got {show(self.received[-_SHOWN:])}). Likely causes: a long reply to an "
                "earlier request, noise, a wrong baud rate, another kind of device"
            )
        return bytes(self.received)


def mark_unconfirmed(error: XmodioError) -> None:
    if not error.may_have_happened:
        error.may_have_happened = True
        error.args = (f"{error}. The write was not confirmed, but may have happened",)
