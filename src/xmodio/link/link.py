"""Runs scripts on one line, one after the other.

Scripts are driven from the transport's callbacks, not from their callers' tasks. So cancelling a
caller cannot cut a frame, split a group or leave a driver's state half updated, and an exchange
costs no task switch.
"""

import asyncio
import copy
from collections.abc import Callable
from typing import Any, TypeVar

import anyio.lowlevel

from xmodio.channels import Script
from xmodio.errors import BusyError, PortError, ReplyTimeoutError, XmodioError
from xmodio.link.port import Port
from xmodio.link.queue import CAPACITY, Job, JobQueue
from xmodio.link.recovery import Recovery
from xmodio.link.statistics import Counters, LinkStatistics
from xmodio.link.steps import Cause, Upset, ask
from xmodio.link.wire import Wire
from xmodio.protocol.request import Request
from xmodio.transport.base import LineSettings, Transport

T = TypeVar("T")

_CLOSE_GRACE = 1.0
_ADAPTER_LATENCY = 0.02


class Link:
    """`synchronise` is the driver's script that proves the line in step and restores settings.

    It runs before the first request, and after any time-out, noise or reopening. `claim` may
    take bytes that arrive while idle, by returning True; otherwise they count as noise.
    """

    def __init__(
        self,
        transport: Transport,
        settings: LineSettings,
        timeout: float,
        retries: int,
        synchronise: Callable[[Upset], Script[None]],
        claim: Callable[[bytes], bool] = lambda data: False,
    ) -> None:
        self.name, self.settings, self.timeout = transport.name, settings, timeout
        # This much silence means that nothing more is on its way, even through a USB adapter.
        self.quiet_time = min(timeout, _ADAPTER_LATENCY) + 3 * settings.byte_time
        self._remote, self._claim = transport.remote, claim
        self._counters = Counters()
        self._queue = JobQueue()
        self._wire = Wire(transport, settings, timeout, self._counters, self._advance, self._stray)
        self._port = Port(
            transport, settings, self._wire.data_received, self._went_down, self._reopened
        )
        self._recovery = Recovery(
            self._wire, self._counters, retries, synchronise, self._caller_waits, self._report
        )
        self.retried = self._recovery.retried
        self._job: Job | None = None
        self._steps: Script[Any] | None = None
        self._idle: asyncio.Future[None] | None = None

    async def open(self, keep_trying: bool = False) -> None:
        await anyio.lowlevel.checkpoint()  # anyio loads its back end now, not in the first write
        self._wire.loop = asyncio.get_running_loop()
        self._idle = None
        self._recovery.upset = self._recovery.upset or Upset(Cause.REOPENED)
        await self._port.open(keep_trying)

    async def close(self) -> None:
        """Give a running exchange and its clean-up a moment to end, then close the port."""
        self._idle = self._wire.loop.create_future()
        self._fail(self._queue.waiting(), PortError(f"{self.name}: is closed"))
        if self._steps is not None:
            await asyncio.wait([self._idle], timeout=_CLOSE_GRACE)
        await self._port.close()

    async def call(self, request: Request[T]) -> T:
        """Send one request and return its reply."""
        return await self.run(ask(request), request.name, urgent=request.writes)

    async def run(self, script: Script[T], what: str, *, urgent: bool = False) -> T:
        """Run a script unbroken. Once it has started it runs to its end, caller or no caller."""
        if urgent:
            await anyio.lowlevel.checkpoint_if_cancelled()
        if self._port.down is not None or self._idle is not None:
            reason = self._port.down or f"{self.name}: is closed"
            raise _not_sent(PortError(reason), what)
        job = Job(script, what, self._wire.loop.create_future(), urgent)
        if not self._queue.add(job):
            raise _not_sent(BusyError(f"{self.name}: {CAPACITY:,} calls are waiting"), what)
        if self._steps is None:
            self._advance(None)
        elif self._job is not None and self._job.future.cancelled():
            self._limit_wait_for_drain([job])
        try:
            result: T = await job.future
        except asyncio.CancelledError:
            if job is self._job:
                self._limit_wait_for_drain(self._queue.waiting())
            else:
                self._queue.discard(job)
            raise
        return result

    @property
    def connected(self) -> bool:
        return self._port.down is None

    @property
    def statistics(self) -> LinkStatistics:
        return self._counters.snapshot(self.connected)

    @property
    def last_reply(self) -> bytes:
        """What the latest step received, for a script that has caught its error."""
        return bytes(self._wire.received)

    def now(self) -> float:
        return self._wire.loop.time()

    def wire_time(self, request: Request[Any], reply_size: int | None = None) -> float:
        """The least time that an exchange can take."""
        size = len(request.frame) + (request.reply_size if reply_size is None else reply_size)
        return size * self.settings.byte_time + request.device_time

    def distrust(self, request: Request[Any] | None = None) -> None:
        """From a script: get in step again before the next request, though none has failed."""
        self._recovery.upset = Upset(Cause.FAILED, request, self.last_reply)

    def silence_error(self, probe: str) -> ReplyTimeoutError:
        """The error for a `synchronise` script to raise when its probes get no answer."""
        error = ReplyTimeoutError(f"{self.name}: no reply to {probe}. {self._wire.silence_advice}")
        self._counters.count_error(error)
        return error

    def _advance(self, outcome: Any) -> None:
        while self._steps is not None or self._start_next():
            assert self._steps is not None
            try:
                if isinstance(outcome, Exception):
                    step = self._steps.throw(outcome)
                else:
                    step = self._steps.send(outcome)
            except StopIteration as stop:
                if self._job is not None and not self._job.future.done():
                    self._job.future.set_result(stop.value)
            except Exception as error:
                if self._job is not None and not self._job.future.done():
                    self._job.future.set_exception(error)
            else:
                if self._port.down is None:
                    self._wire.start(step)
                    return
                outcome = PortError(self._port.down)
                continue
            self._job = self._steps = outcome = None
        if self._idle is not None and not self._idle.done():
            self._idle.set_result(None)

    def _start_next(self) -> bool:
        upset = self._recovery.upset
        if self._port.down is not None:
            return False
        if upset is None:
            self._job = self._queue.take()
            if self._job is not None:
                self._steps = self._recovery.supervised(self._job.script)
        else:
            waiting = self._queue.waiting()
            # A device left with half a frame is put right at once, not when the next call comes.
            if waiting or (upset.cause in (Cause.FAILED, Cause.REOPENED) and not upset.tried):
                self._steps = self._get_in_step_for(waiting, upset)
        return self._steps is not None

    def _get_in_step_for(self, waiting: list[Job], upset: Upset) -> Script[None]:
        try:
            yield from self._recovery.get_in_step()
        except Exception as error:
            if upset.request is not None and isinstance(error, XmodioError):
                error.args = (f"{error}. The line has been out of step since {upset.request.name}",)
            self._fail(waiting, error)

    def _report(self, error: Exception | None) -> None:
        if error is None:
            self._port.report("", f"{self.name}: the device answers again")
        elif not isinstance(error, PortError):
            self._port.report("failing", str(error))
            if self._remote and isinstance(error, ReplyTimeoutError) and self._idle is None:
                self._wire.loop.call_soon(self._port.renew)

    def _limit_wait_for_drain(self, jobs: list[Job]) -> None:
        """Wait for a cancelled call's reply to pass, but not for minutes of device time."""
        step = self._wire.step
        if not isinstance(step, Request) or step.device_time <= self.timeout:
            return
        left = self._wire.last_byte_by - self.now()
        patience = self.wire_time(step) - step.device_time + 2 * self.timeout + _CLOSE_GRACE
        if left > patience:
            error = ReplyTimeoutError(
                f"{self.name}: the device cannot abort the cancelled {step.name}; its reply "
                f"must drain first, which may take {left - patience:.0f} s more"
            )
            self._wire.loop.call_later(
                patience, lambda: self._fail(jobs if self._wire.step is step else [], error)
            )

    def _caller_waits(self) -> bool:
        return self._job is not None and not self._job.future.done()

    def _stray(self, data: bytes) -> None:
        if not self._claim(data):
            self._counters.stray_bytes += len(data)
            upset = self._recovery.upset
            if upset is None or upset.cause is Cause.OPENED:
                self._recovery.upset = Upset(Cause.NOISE)

    def _went_down(self) -> None:
        self._fail(self._queue.waiting(), PortError(self._port.down))
        self._wire.abort(PortError(self._port.down))

    def _reopened(self) -> None:
        self._counters.reconnections += 1
        old = self._recovery.upset or Upset(Cause.REOPENED)
        self._recovery.upset = Upset(Cause.REOPENED, old.request, old.received)
        self._advance(None)

    def _fail(self, jobs: list[Job], error: Exception) -> None:
        for job in jobs:
            self._queue.fail(job, _not_sent(error, job.what))


def _not_sent(error: Exception, what: str) -> Exception:
    if not isinstance(error, XmodioError):
        return error
    error = copy.copy(error)
    error.args = (f"{error} ({what} was not sent)",)
    error.may_have_happened = False
    return error
