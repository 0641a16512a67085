"""A named, polled value."""

import asyncio
import inspect
from collections.abc import Callable
from typing import Any, Generic, Literal, TypeVar, cast

from xmodio.channels import Channel
from xmodio.errors import NoValueError, WaitTimeoutError
from xmodio.polling.conditioning import EdgeDetector, Span
from xmodio.polling.feed import Feed
from xmodio.polling.output import Output
from xmodio.polling.subscription import Subscription, changes_only, every_item
from xmodio.support import checks, clock
from xmodio.values import GoodReading, Quality, Reading

T = TypeVar("T")


class Point(Generic[T]):
    """A named input or output of a poller. Made by `Poller.add`.

    A number lies from `minimum` to `maximum` and moves by `step`, as far as those are known.

    `name`, `channel`, `period` and `unit` are as given there, or their defaults.
    """

    name: str
    channel: Channel[object]
    period: float
    unit: str
    minimum: float | None
    maximum: float | None
    step: float | None

    def __init__(
        self, feed: Feed, output: Output | None, unit: str, kind: type, span: Span
    ) -> None:
        self.name, self.channel, self.period = feed.name, feed.channel, feed.turn.period
        self.unit = unit
        scaling = feed.conditioning.scaling
        self.minimum, self.maximum, self.step = span if scaling is None else scaling.span(*span)
        self._kind = kind if scaling is None else float
        self._feed, self._output = feed, output

    @property
    def reading(self) -> Reading[T]:
        """The latest state. This does no I/O."""
        return self._feed.reading

    @property
    def value(self) -> T:
        """The latest value. Raises `NoValueError` unless its quality is good."""
        reading = self.reading
        if isinstance(reading, GoodReading):
            return cast(T, reading.value)
        message = f"{self.name!r} has no good value; it is {_quality_and_cause(reading)}"
        raise NoValueError(message) from reading.error

    @property
    def writable(self) -> bool:
        """Whether this is an output."""
        return self._output is not None

    @property
    def kind(self) -> type[T]:
        """The type of the values: the channel's, or float if they are scaled."""
        return self._kind

    @property
    def safe(self) -> T | None:
        """What is written when the poller ends, if anything is."""
        if self._output is None or self._output.safe is None:
            return None
        value: T = self._feed.conditioning.scale(self._output.safe)
        return value

    @property
    def max_on(self) -> float | None:
        """The seconds after which the output is switched off again, if it has such a limit."""
        switch = None if self._output is None else self._output.switch
        return None if switch is None else switch.max_on

    @property
    def interval(self) -> float | None:
        """The measured seconds between polls, smoothed; None before the second one."""
        return self._feed.turn.interval

    @property
    def missed(self) -> int:
        """How many turns were skipped because the line was busy."""
        return self._feed.turn.missed

    def validate(self, value: T) -> None:
        """Raise `ValueError` or `TypeError` if `write` would refuse this value. Nothing is sent."""
        self._as_output().to_channel(value)

    async def write(self, value: T) -> None:
        """Set the output, and return once the device has confirmed this value."""
        await self.channel.source.line.writes.send(self._as_output().prepare(value))

    async def pulse(self, seconds: float) -> None:
        """Switch on, and off again `seconds` after the device has confirmed the "on".

        Returns once the "off" is confirmed, or a later write has replaced it. The "off" is
        sent even if this call is cancelled, and is tried until the device confirms it.
        """
        output = self._as_output()
        if output.switch is None:
            raise TypeError(f"only an on/off output can pulse, and {self.name!r} is none")
        await output.switch.pulse(output.prepare(True), checks.positive("seconds", seconds))

    def updates(self, *, buffer: int = 1000) -> Subscription[Reading[T]]:
        """Every reading from now on."""
        return self._feed.subscribers.add(buffer, every_item, self._feed.ended)

    def changes(self, *, buffer: int = 1000) -> Subscription[Reading[T]]:
        """The readings from now on whose quality changes, or whose value leaves the deadband."""
        return self._feed.subscribers.add(buffer, changes_only, self._feed.ended)

    def edges(
        self,
        edge: Literal["rising", "falling", "both"] = "rising",
        *,
        buffer: int = 1000,
    ) -> Subscription[GoodReading[bool]]:
        """The readings from now on in which an on/off point has just switched.

        A change that happened while the point was bad is no edge, since nobody knows its time.
        """
        if self._kind is not bool:
            raise TypeError(f"only an on/off point has edges, and {self.name!r} is none")
        detector = EdgeDetector(edge)

        def is_edge(reading: Reading[Any], changed: bool) -> bool:
            if reading.quality in (Quality.BAD, Quality.UNKNOWN):
                detector.forget()
            return isinstance(reading, GoodReading) and detector.is_edge(reading.value)

        is_edge(self.reading, True)
        edges = self._feed.subscribers.add(buffer, is_edge, self._feed.ended)
        return cast(Subscription[GoodReading[bool]], edges)

    async def wait_for(
        self, wanted: T | Callable[[T], object], *, timeout: float | None = None
    ) -> GoodReading[T]:
        """Wait for a good reading that equals `wanted`, or for which that function is true."""
        if timeout is not None:
            timeout = checks.number("timeout", timeout, 0)
        matches, feed = _test_for(wanted), self._feed
        if feed.ended:
            raise feed.not_running()
        if isinstance(reading := self.reading, GoodReading) and matches(reading.value):
            return reading
        future: asyncio.Future[Reading[T]] = asyncio.get_running_loop().create_future()
        feed.waiters[future] = matches
        limit = None if timeout is None else clock.call_later(timeout, future.cancel)
        try:
            await asyncio.wait([future])
        finally:
            del feed.waiters[future]
            if limit is not None:
                limit.cancel()
        if not future.cancelled():
            return cast(GoodReading[T], future.result())
        reading, goal = self.reading, "the awaited value" if callable(wanted) else repr(wanted)
        raise WaitTimeoutError(
            f"{self.name!r} did not become {goal} within {timeout:g} s; "
            f"it is {reading.value!r}, {_quality_and_cause(reading)}"
        )

    def __repr__(self) -> str:
        reading = self.reading
        return f"<Point {self.name!r}: {reading.value!r}, {reading.quality}>"

    def _as_output(self) -> Output:
        if self._output is None:
            raise TypeError(f"{self.name!r} is an input and cannot be written")
        return self._output


def _quality_and_cause(reading: Reading[object]) -> str:
    return f"{reading.quality}: {reading.error}" if reading.error else str(reading.quality)


def _test_for(wanted: object) -> Callable[[Any], object]:
    refusal = "wait_for takes a value or a plain function; an async one would match at once"
    if inspect.iscoroutinefunction(wanted):
        raise TypeError(refusal)

    def matches(value: object) -> object:
        verdict = wanted(value) if callable(wanted) else value == wanted
        if inspect.isawaitable(verdict):
            if inspect.iscoroutine(verdict):
                verdict.close()
            raise TypeError(refusal)
        return verdict

    return matches
