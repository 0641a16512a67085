"""A named, polled value."""

import asyncio
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from xmodio.channels import Channel
from xmodio.errors import WaitTimeoutError
from xmodio.polling.feed import Feed
from xmodio.polling.output import Output
from xmodio.polling.subscription import Subscription, changes_only, every_item
from xmodio.support import checks, clock
from xmodio.values import Quality, Reading

T = TypeVar("T")


class Point(Generic[T]):
    """A named input or output of a poller. Made by `Poller.add`.

    A number lies from `minimum` to `maximum` and moves by `step`, as far as those are known.
    """

    name: str
    channel: Channel[Any]
    period: float
    unit: str
    minimum: float | None
    maximum: float | None
    step: float | None

    def __init__(self, feed: Feed, output: Output | None, unit: str) -> None:
        self.name, self.channel, self.period = feed.name, feed.channel, feed.turn.period
        self.unit = unit
        channel, scaling = feed.channel, feed.conditioning.scaling
        span = channel.minimum, channel.maximum, channel.step
        self.minimum, self.maximum, self.step = span if scaling is None else scaling.span(channel)
        self._feed, self._output = feed, output

    @property
    def reading(self) -> Reading[T]:
        """The latest state. This does no I/O."""
        return self._feed.reading

    @property
    def writable(self) -> bool:
        """Whether this is an output."""
        return self._output is not None

    @property
    def kind(self) -> type:
        """The type of the values: the channel's, or float if they are scaled."""
        return self.channel.kind if self._feed.conditioning.scaling is None else float

    @property
    def safe(self) -> T | None:
        """What is written when the poller ends, if anything is."""
        if self._output is None or self._output.safe is None:
            return None
        value: T = self._feed.conditioning.scale(self._output.safe)
        return value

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

    def updates(self, *, buffer: int = 1000) -> Subscription[Reading[T]]:
        """Every reading from now on."""
        return self._feed.subscribers.add(buffer, every_item, self._feed.ended)

    def changes(self, *, buffer: int = 1000) -> Subscription[Reading[T]]:
        """The readings from now on whose quality changes, or whose value leaves the deadband."""
        return self._feed.subscribers.add(buffer, changes_only, self._feed.ended)

    async def wait_for(
        self, wanted: T | Callable[[T], object], *, timeout: float | None = None
    ) -> Reading[T]:
        """Wait for a good reading that equals `wanted`, or for which that function is true."""
        if timeout is not None:
            timeout = checks.number("timeout", timeout, 0)
        matches: Callable[[Any], object] = wanted if callable(wanted) else lambda v: v == wanted
        feed = self._feed
        if feed.ended:
            raise feed.not_running()
        if (reading := self.reading).quality is Quality.GOOD and matches(reading.value):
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
            return future.result()
        reading, goal = self.reading, "the awaited value" if callable(wanted) else repr(wanted)
        cause = f": {reading.error}" if reading.error else ""
        raise WaitTimeoutError(
            f"{self.name!r} did not become {goal} within {timeout:g} s; "
            f"it is {reading.value!r}, {reading.quality}{cause}"
        )

    def __repr__(self) -> str:
        reading = self.reading
        return f"<Point {self.name!r}: {reading.value!r}, {reading.quality}>"

    def _as_output(self) -> Output:
        if self._output is None:
            raise TypeError(f"{self.name!r} is an input and cannot be written")
        return self._output
