"""Carries out one step at a time: sends its frame, gathers the reply, keeps its deadline."""

import asyncio
from collections.abc import Callable
from typing import Any

from xmodio.errors import DeviceError, ProtocolError, ReplyTimeoutError, XmodioError
from xmodio.link.statistics import Counters
from xmodio.link.steps import Listen
from xmodio.link.witness import Witness, show
from xmodio.protocol.request import Request
from xmodio.support import clock
from xmodio.transport.base import LineSettings, Transport, replays_first_release

_LISTEN_KEEPS = 4096
_CAUSES_OF_DAMAGE = "Likely causes: noise on the line, a wrong baud rate, another kind of device"
_CAUSES_OF_TALK = (
    "Likely causes: a long reply to an earlier request, noise, a wrong baud rate, another kind of "
    "device"
)


class Wire:
    """Reports each step's result or error to `done`, and bytes outside any step to `stray`."""

    loop: asyncio.AbstractEventLoop

    def __init__(
        self,
        transport: Transport,
        settings: LineSettings,
        timeout: float,
        counters: Counters,
        witness: Witness,
        done: Callable[[Any], None],
        stray: Callable[[bytes], None],
    ) -> None:
        self.name = transport.name
        self.now: Callable[[], float] = clock.now
        self._transport, self._counters, self._witness = transport, counters, witness
        self._done, self._stray = done, stray
        self._timeout = timeout
        self._byte_time = settings.byte_time
        self.step: Request[Any] | Listen | None = None
        self.received = bytearray()
        self._dropped = b""  # the start of a stream that was too long to keep
        # Whether a caller's request has had its reply since the line was last in doubt.
        self.answered = False
        self._spoke = False  # and whether anything but an echo has come since then
        self.started_at = self._heard_at = self._first_byte_by = self.last_byte_by = 0.0
        self._timer: clock.Timer | None = None
        self._timer_at = 0.0

    def use_running_loop(self) -> None:
        self.loop = asyncio.get_running_loop()
        self.now = clock.reader(self.loop)

    def doubt(self) -> None:
        """Something else may be at the other end now."""
        self.answered = self._spoke = False

    def start(self, step: Request[Any] | Listen) -> None:
        self.step = step
        self.received = bytearray()
        now = self.started_at = self.now()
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
            self._witness.note(b"", data)
            self._stray(data)
            return
        self._heard_at = self.now()
        self.received += data
        try:
            if isinstance(step, Listen):
                if len(self.received) > _LISTEN_KEEPS:
                    self._dropped = self._dropped or bytes(self.received[:_LISTEN_KEEPS])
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
                if (
                    not self._spoke
                    and self._is_bare_echo(step)
                    and not isinstance(outcome, DeviceError)
                ):
                    raise ProtocolError("that is no proof of a device")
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
            self._finish(error, self.now())

    def _finish(self, outcome: Any, now: float) -> None:
        step, self.step = self.step, None
        self._counters.busy_time += now - self.started_at
        assert step is not None
        failed = isinstance(outcome, XmodioError)
        if failed or not self.answered or isinstance(step, Listen):
            self._witness.note(step.frame, self._dropped or self.received)
            self._dropped = b""
            self._spoke |= bool(step.frame) and not step.frame.startswith(self.received)
        if failed and isinstance(step, Request):
            self._counters.count_error(outcome)
            self._explain(outcome, step)
        elif isinstance(outcome, ProtocolError):
            outcome.args = (f"{outcome}. {self._witness.cause() or _CAUSES_OF_TALK}",)
        self._done(outcome)

    def _is_bare_echo(self, request: Request[Any]) -> bool:
        """For drivers that have no probe, and take an echo as confirmation."""
        return self.received == request.frame and not replays_first_release(self._transport)

    def _explain(self, error: XmodioError, request: Request[Any]) -> None:
        name = self.name
        text = f"{name}: {request.name} (sent {show(request.frame)}, got {show(self.received)}): "
        text += str(error).removeprefix(f"{name}: ")
        if isinstance(error, ProtocolError | ReplyTimeoutError):
            text += f". {self._advice(error)}"
        error.args = (text,)
        if request.writes and not isinstance(error, DeviceError):
            mark_unconfirmed(error)

    def _advice(self, error: XmodioError) -> str:
        witness = self._witness
        if not self.answered and (cause := witness.cause()):
            greeted = witness.heard != self.received
            return f"The line has said {show(witness.heard)}. {cause}" if greeted else cause
        return _CAUSES_OF_DAMAGE if isinstance(error, ProtocolError) else witness.silence_advice

    def _wake_by(self, deadline: float) -> None:
        # An earlier timer is left to run: making one for each exchange costs more.
        if self._timer is not None:
            if self._timer_at <= deadline:
                return
            self._timer.cancel()
        self._timer_at = deadline
        self._timer = clock.call_at(deadline, self._wake)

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
            self._finish(self._overdue(step, deadline > self.last_byte_by), self.now())

    def _overdue(self, step: Request[Any] | Listen, still_talking: bool) -> bytes | XmodioError:
        waited = f"{self._timer_at - self.started_at:.3g} s"
        if isinstance(step, Request):
            what = "the reply was incomplete after" if self.received else "no reply within"
            return ReplyTimeoutError(f"{what} {waited}")
        if still_talking:
            return ProtocolError(
                f"{self.name}: the line has not fallen silent in {waited} "
                f"(got {show(self._dropped or self.received)})"
            )
        return bytes(self.received)


def mark_unconfirmed(error: XmodioError) -> None:
    if not error.may_have_happened:
        error.may_have_happened = True
        error.args = (f"{error}. The write was not confirmed, but may have happened",)
