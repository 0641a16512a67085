"""Runs scripts on one line, one after the other.

Scripts are driven from the transport's callbacks, not from their callers' tasks. So cancelling a
caller cannot cut a frame, split a group or leave a driver's state half updated, and an exchange
costs no task switch.
"""

import asyncio
import contextlib
import copy
import math
from collections.abc import AsyncIterator, Callable
from typing import Any, TypeVar

import anyio.lowlevel

from xmodio.channels import Script
from xmodio.channels.writes import WriteQueue
from xmodio.errors import BusyError, PortError, ProtocolError, ReplyTimeoutError, XmodioError
from xmodio.link.port import Port
from xmodio.link.queue import CAPACITY, Job, JobQueue
from xmodio.link.recovery import Recovery
from xmodio.link.statistics import Counters, LinkStatistics
from xmodio.link.steps import Cause, Listen, Upset, ask
from xmodio.link.wire import Wire
from xmodio.link.witness import Recognise, Witness, show
from xmodio.protocol.request import Request
from xmodio.support import clock, futures
from xmodio.transport.base import LineSettings, Transport, replays_first_release

T = TypeVar("T")

_CLOSE_GRACE = 1.0
_ADAPTER_LATENCY = 0.02
_FORMAT_TIME = 0.1  # for an adapter to take a new baud rate
# Callers who try again at once must let some time pass now and then, on a virtual clock too.
_REFUSALS_IN_A_ROW = 20
_BREATHER = 0.01


class Link:
    """`synchronise` is the driver's script that proves the line in step and restores settings.

    It runs before the first request, and after any time-out, noise or reopening. `claim` may
    take bytes that arrive while idle, by returning True; otherwise they count as noise.
    `recognise` names another device from its replies, for errors.
    """

    def __init__(
        self,
        transport: Transport,
        settings: LineSettings,
        timeout: float,
        retries: int,
        synchronise: Callable[[Upset], Script[None]],
        claim: Callable[[bytes], bool] = lambda data: False,
        recognise: Recognise = lambda sent, heard: None,
    ) -> None:
        self.name, self.settings, self.timeout = transport.name, settings, timeout
        # This much silence means that nothing more is on its way, even through a USB adapter.
        self.quiet_time = min(timeout, _ADAPTER_LATENCY) + 3 * settings.byte_time
        self._transport, self._synchronise, self._claim = transport, synchronise, claim
        self._counters = Counters()
        self._queue = JobQueue()
        self._witness = witness = Witness(settings, recognise)
        self._wire = Wire(
            transport, settings, timeout, self._counters, witness, self._advance, self._stray
        )
        self._port = Port(
            transport, settings, self._wire.data_received, self._went_down, self._reopened
        )
        self._recovery = Recovery(
            self._wire,
            self._counters,
            witness,
            retries,
            self._set_up,
            self._caller_waits,
            self._report,
        )
        self.retried, self.in_step = self._recovery.retried, self._recovery.in_step
        self.writes = WriteQueue(self)
        self._job: Job | None = None
        self._steps: Script[Any] | None = None
        self._after_sending: list[Callable[[], None]] = []
        self._idle: asyncio.Future[None] | None = None
        self._refusals, self._refused_at = 0, -math.inf
        # The port is open while its owner wants it, or someone holds it.
        self._wanted = self._is_open = self._was_open = False
        self._holds: set[asyncio.Future[None]] = set()
        self._closing: asyncio.Future[None] | None = None

    async def open(self, keep_trying: bool = False) -> None:
        await anyio.lowlevel.checkpoint()  # anyio loads its back end now, not in the first write
        await self._until_closed()
        if not self._is_open:
            self._prepare()
            await self._port.open(keep_trying)
        self._wanted = self._is_open = self._was_open = True

    async def close(self) -> None:
        """Close the port, once those who hold it have let go."""
        self._wanted = False
        while self._holds:
            await asyncio.wait(self._holds)
        await self._close_unless_needed()

    @contextlib.asynccontextmanager
    async def held(self) -> AsyncIterator[None]:
        """Keep the port open for the block, even if its owner closes it or has closed it."""
        hold = asyncio.get_running_loop().create_future()
        self._holds.add(hold)
        try:
            await self._until_closed()
            if self._was_open and not self._is_open:
                self._prepare()
                self._is_open = True
                self._port.open_soon()
            yield
        finally:
            self._holds.remove(hold)
            hold.set_result(None)
            await self._close_unless_needed()

    def hurry(self) -> None:
        """If the port is away, try it again now."""
        self._port.hurry()

    async def call(self, request: Request[T]) -> T:
        """Send one request and return its reply."""
        return await self.run(ask(request), request.name, urgent=request.writes)

    async def run(self, script: Script[T], what: str, *, urgent: bool = False) -> T:
        """Run a script unbroken. Once it has started it runs to its end, caller or no caller."""
        if urgent:
            await anyio.lowlevel.checkpoint_if_cancelled()
        job = self._enqueue(script, what, urgent, soon=False)
        try:
            if job.future.done():  # a loop of such calls must not keep the loop to itself
                await anyio.lowlevel.cancel_shielded_checkpoint()
            result: T = await job.future
        except asyncio.CancelledError:
            self._abandon(job)
            raise
        return result

    def submit(
        self, script: Script[T], what: str, *, urgent: bool = False, soon: bool = False
    ) -> asyncio.Future[T]:
        """Like `run`, without waiting. With `soon`, an idle line waits for one loop turn."""
        job = self._enqueue(script, what, urgent, soon)
        job.future.add_done_callback(
            lambda future: self._abandon(job) if future.cancelled() else None
        )
        return job.future

    def is_free(self) -> bool:
        """From a script: whether it may go on with other work, as if that had queued behind it."""
        in_order = self._recovery.upset is None and self._port.down is None
        return in_order and self._idle is None and self._queue.is_empty

    def after_sending(self, work: Callable[[], None]) -> None:
        """From a script: do this once the next request is on its way, or there is none."""
        self._after_sending.append(work)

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
        return self._wire.now()

    def asked_at(self) -> float:
        """When the latest exchange began."""
        return self._wire.started_at

    def wire_time(self, request: Request[Any], reply_size: int | None = None) -> float:
        """The least time that an exchange can take."""
        size = len(request.frame) + (request.reply_size if reply_size is None else reply_size)
        return size * self.settings.byte_time + request.device_time

    def distrust(self, request: Request[Any] | None = None) -> None:
        """From a script: get in step again before the next request, though none has failed."""
        self._recovery.upset = Upset(Cause.FAILED, request, self.last_reply)

    @property
    def replays_first_release(self) -> bool:
        """Whether the line is a trace from 0.1.0, which lacks the probes that came later."""
        return replays_first_release(self._transport)

    @property
    def echoes(self) -> bool:
        """In a `synchronise` script: whether all its probes so far have come back."""
        return self._witness.echoes

    def probe_error(self, probe: str) -> XmodioError:
        """The error for a `synchronise` script to raise when its probes fail, with the cause."""
        heard, cause = self._witness.heard, self._witness.likely_cause()
        if not heard:
            return self.silence_error(probe)
        return ProtocolError(f"{self.name}: {probe} got {show(heard)}. {cause}")

    def silence_error(self, probe: str) -> ReplyTimeoutError:
        """Like `probe_error`, for a script that knows that the device has fallen silent."""
        error = ReplyTimeoutError(
            f"{self.name}: no reply to {probe}. {self._witness.silence_advice}"
        )
        self._counters.count_error(error)
        return error

    def _prepare(self) -> None:
        self._wire.use_running_loop()
        self._idle = None
        self._wire.doubt()
        self._recovery.upset = self._recovery.upset or Upset(Cause.REOPENED)

    async def _until_closed(self) -> None:
        while self._closing is not None:
            await asyncio.wait([self._closing])

    async def _close_unless_needed(self) -> None:
        """Give a running exchange and its clean-up a moment to end, then close the port."""
        await self._until_closed()
        if self._wanted or self._holds or not self._is_open:
            return
        self._is_open = False
        self._idle = self._wire.loop.create_future()
        self._closing = closing = self._wire.loop.create_future()
        try:
            self._fail(self._queue.waiting(), PortError(f"{self.name}: is closed"))
            if self._steps is not None:
                await asyncio.wait([self._idle], timeout=_CLOSE_GRACE)
            await self._port.close()
        finally:
            self._closing = None
            closing.set_result(None)

    def _enqueue(self, script: Script[Any], what: str, urgent: bool, soon: bool) -> Job:
        loop = asyncio.get_running_loop()
        job = Job(script, what, loop.create_future(), urgent)
        if self._port.down is not None or self._idle is not None:
            self._port.revive()
            self._refuse(job, PortError(self._port.down or f"{self.name}: is closed"))
        elif not self._queue.add(job):
            self._refuse(job, BusyError(f"{self.name}: {CAPACITY:,} calls are waiting"))
        elif self._steps is not None:
            if self._job is not None and self._job.future.cancelled():
                self._limit_wait_for_drain([job])
        elif soon:
            loop.call_soon(self._start_if_idle)
        else:
            self._advance(None)
        return job

    def _refuse(self, job: Job, error: Exception) -> None:
        now = clock.now()
        self._refusals = self._refusals + 1 if now - self._refused_at < _BREATHER / 2 else 0
        self._refused_at = now
        pause = _BREATHER * (self._refusals > _REFUSALS_IN_A_ROW)
        clock.call_later(pause, futures.fail, job.future, _not_sent(error, job.what))

    def _start_if_idle(self) -> None:
        if self._steps is None:
            self._advance(None)

    def _abandon(self, job: Job) -> None:
        if job is self._job:
            self._limit_wait_for_drain(self._queue.waiting())
        else:
            self._queue.discard(job)

    def _advance(self, outcome: Any) -> None:
        while self._steps is not None or self._start_next():
            assert self._steps is not None
            try:
                if isinstance(outcome, Exception):
                    step = self._steps.throw(outcome)
                else:
                    step = self._steps.send(outcome)
            except StopIteration as stop:
                if self._job is not None:
                    futures.succeed(self._job.future, stop.value)
            except Exception as error:
                self._witness.forget()  # the next error may have another cause
                if self._job is not None:
                    futures.fail(self._job.future, error)
            else:
                if self._port.down is None:
                    self._wire.start(step)
                    break
                outcome = PortError(self._port.down)
                continue
            self._job = self._steps = outcome = None
        else:
            if self._idle is not None:
                futures.succeed(self._idle, None)
        while self._after_sending:
            self._after_sending.pop(0)()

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

    def _set_up(self, upset: Upset) -> Script[None]:
        if self._transport.restore_format():
            yield Listen(wait=_FORMAT_TIME, quiet=self.quiet_time)
        yield from self._synchronise(upset)

    def _report(self, error: Exception | None) -> None:
        if error is None:
            self._port.report("", f"{self.name}: the device answers again")
        elif not isinstance(error, PortError):
            self._port.report("failing", str(error))
            if isinstance(error, ReplyTimeoutError) and self._idle is None:
                self._wire.loop.call_soon(self._port.note_silence)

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
            clock.call_later(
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
        self._wire.doubt()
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
