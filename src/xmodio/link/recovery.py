"""Keeps the line in step around a driver's scripts, and repeats what may be repeated."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar

from xmodio.channels import Script
from xmodio.errors import DeviceError, PortError, ProtocolError, ReplyTimeoutError, XmodioError
from xmodio.link.statistics import Counters
from xmodio.link.steps import Cause, Upset
from xmodio.link.wire import Wire, mark_unconfirmed
from xmodio.link.witness import Witness
from xmodio.protocol.request import MisunderstoodError, NotUnderstoodError, Request

T = TypeVar("T")
log = logging.getLogger("xmodio.link")

_SYNCHRONISE_ATTEMPTS = 4
_IN_STEP = object()


class Recovery:
    """`upset` is None exactly while the next reply can be trusted to answer the next request."""

    def __init__(
        self,
        wire: Wire,
        counters: Counters,
        witness: Witness,
        retries: int,
        synchronise: Callable[[Upset], Script[None]],
        caller_waits: Callable[[], bool],
        on_result: Callable[[Exception | None], None],
    ) -> None:
        self._wire, self._counters, self._retries = wire, counters, retries
        self._witness, self._synchronise = witness, synchronise
        self._caller_waits = caller_waits
        self._on_result = on_result
        self.upset: Upset | None = Upset(Cause.OPENED)

    def supervised(self, script: Script[T], recovering: bool = False) -> Script[T]:
        """Run `script`, getting back in step before each of its requests where need be."""
        resume: Callable[[Any], Any] = script.send
        outcome: Any = None
        while True:
            try:
                step = resume(outcome)
            except StopIteration as stop:
                return stop.value  # type: ignore[no-any-return]
            resume = script.send
            try:
                if step is _IN_STEP:
                    outcome = None
                    yield from self.get_in_step()
                elif not isinstance(step, Request):
                    outcome = yield step
                elif recovering:
                    self._require_in_step()
                    outcome = yield from self._exchange(step)
                else:  # without a generator of its own, which the line would wait for
                    if self.upset is not None:
                        yield from self.get_in_step()
                    try:
                        outcome = yield step
                    except Exception as error:
                        outcome = yield from self._repeat(step, error)
                    self._wire.answered = True
                    if self._witness.heard:
                        self._witness.forget()
            except Exception as error:
                resume, outcome = script.throw, error

    def get_in_step(self) -> Script[None]:
        for attempt in range(1, _SYNCHRONISE_ATTEMPTS + 1):
            upset, self.upset = self.upset, None
            if upset is None:
                return
            self._counters.resynchronisations += upset.cause is not Cause.OPENED
            sent_before = self._counters.bytes_sent
            if upset.cause is Cause.FAILED and self._wire.answered:
                self._witness.forget()  # a spoiled reply says nothing of who is there
            try:
                yield from self.supervised(self._synchronise(upset), recovering=True)
                self._require_in_step()
            except Exception as error:
                # A fresh upset means that the device is there, and the line failed once more.
                fresh = self.upset is not None and not isinstance(error, PortError)
                if fresh and attempt < _SYNCHRONISE_ATTEMPTS:
                    continue
                self.upset = self.upset or upset
                self.upset.tried = True
                self._wire.doubt()
                self._witness.forget()
                self._on_result(error)
                raise
            if self._counters.bytes_sent > sent_before:  # the probes have settled it
                self._witness.forget()
            self._on_result(None)
            return

    def retried(self, make_script: Callable[[], Script[T]]) -> Script[T]:
        """Run a group of exchanges, and start it again from the top if the line fails."""
        try:
            return (yield from make_script())
        except XmodioError as error:
            return (yield from self._retry(error, True, make_script, self.in_step))

    def _require_in_step(self) -> None:
        if self.upset is not None:
            raise ProtocolError(f"{self._wire.name}: the line keeps failing. Check it for noise")

    def _repeat(self, request: Request[T], error: Exception) -> Script[T]:
        self._note_failure(request, error)
        if not isinstance(error, XmodioError):
            raise error
        return self._retry(
            error, request.repeatable, lambda: self._exchange(request), self.get_in_step
        )

    def _exchange(self, request: Request[T]) -> Script[T]:
        try:
            reply: T = yield request
        except Exception as error:
            self._note_failure(request, error)
            raise
        return reply

    def _note_failure(self, request: Request[Any], error: Exception) -> None:
        if not isinstance(error, DeviceError) or isinstance(error, NotUnderstoodError):
            self.upset = Upset(Cause.FAILED, request, bytes(self._wire.received))
            log.debug("%s", error)

    def _retry(
        self,
        error: XmodioError,
        repeatable: bool,
        attempt: Callable[[], Script[T]],
        get_in_step: Callable[[], Script[None]],
    ) -> Script[T]:
        unconfirmed = error.may_have_happened
        for _ in range(self._retries):
            if not _worth_repeating(error, repeatable) or not self._caller_waits():
                break
            if self.upset is not None and self.upset.tried:
                break
            try:
                yield from get_in_step()
            except XmodioError:
                break  # the first error names the request, and so says more
            if not self._caller_waits():
                break
            self._counters.retries += 1
            try:
                return (yield from attempt())
            except XmodioError as again:
                error = again
                unconfirmed |= again.may_have_happened
        if unconfirmed:
            mark_unconfirmed(error)
        raise error

    @staticmethod
    def in_step() -> Script[None]:
        """From a script: get in step now, if need be."""
        yield _IN_STEP


def _worth_repeating(error: XmodioError, repeatable: bool) -> bool:
    if isinstance(error, NotUnderstoodError):
        return True
    spoiled = isinstance(error, ReplyTimeoutError | ProtocolError)
    return repeatable and spoiled and not isinstance(error, MisunderstoodError)
