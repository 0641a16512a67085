"""A named, polled value."""

import asyncio
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from xmodio.channels import Channel
from xmodio.errors import NotRunningError, WaitTimeoutError
from xmodio.polling.conditioning import Debounce, Scaling
from xmodio.polling.subscription import Subscribers, Subscription
from xmodio.support import checks
from xmodio.values import Quality, Reading

if TYPE_CHECKING:
    from xmodio.polling.poller import Poller
    from xmodio.polling.turns import Turn

T = TypeVar("T")

_GOOD = Quality.GOOD


class Point(Generic[T]):
    """Made by `Poller.add`."""

    _turn: "Turn"

    def __init__(
        self,
        poller: "Poller",
        name: str,
        channel: Channel[Any],
        period: float,
        unit: str,
        scaling: Scaling | None,
        deadband: float,
        debounce: float,
        restore: bool,
    ) -> None:
        self.name, self.channel, self.period, self.unit = name, channel, period, unit
        self._poller, self._scaling, self._deadband = poller, scaling, deadband
        self._debounce = Debounce(debounce) if debounce else None
        self._restore = restore
        # These two are in the channel's units.
        self._safe: Any = None
        self._wanted: Any = None
        self._writes_under_way = 0
        self._value: Any = None
        self._quality = Quality.UNKNOWN
        self._timestamp = time.time()
        self._error: Exception | None = None
        self._announced: Any = None
        self._subscribers: Subscribers[Reading[T]] = Subscribers()
        self._waiters: dict[asyncio.Future[Reading[T]], Callable[[T], object]] = {}
        self._ended = False

    @property
    def reading(self) -> Reading[T]:
        """The latest state. This does no I/O."""
        quality = self._quality
        if quality is _GOOD and self._turn.overdue():  # even if a blocked loop has not noticed yet
            quality = Quality.STALE
        return Reading(self._value, quality, self._timestamp, self._error)

    @property
    def writable(self) -> bool:
        return self.channel.writable

    @property
    def kind(self) -> type:
        """The type of the values: the channel's, or float if they are scaled."""
        return self.channel.kind if self._scaling is None else float

    @property
    def interval(self) -> float | None:
        """The measured seconds between polls, smoothed; None before the second one."""
        return self._turn.interval

    @property
    def missed(self) -> int:
        """How many turns were skipped because the line was busy."""
        return self._turn.missed

    async def write(self, value: T) -> None:
        """Set the output, and return once the device has confirmed this value."""
        raw = self._to_channel(value)
        await self._poller._writer(self).write(self, raw)

    def updates(self, *, buffer: int = 1000) -> Subscription[Reading[T]]:
        """Every reading from now on."""
        return self._subscribers.add(buffer, False, self._ended)

    def changes(self, *, buffer: int = 1000) -> Subscription[Reading[T]]:
        """The readings from now on whose quality changes, or whose value leaves the deadband."""
        return self._subscribers.add(buffer, True, self._ended)

    async def wait_for(
        self, wanted: T | Callable[[T], object], *, timeout: float | None = None
    ) -> Reading[T]:
        """Wait for a good reading that equals `wanted`, or for which that function is true."""
        if timeout is not None:
            timeout = checks.number("timeout", timeout, 0)
        matches = wanted if callable(wanted) else lambda value: value == wanted
        if self._ended:
            raise self._not_running()
        if (reading := self.reading).quality is _GOOD and matches(self._value):
            return reading
        future: asyncio.Future[Reading[T]] = asyncio.get_running_loop().create_future()
        self._waiters[future] = matches
        try:
            await asyncio.wait([future], timeout=timeout)
        finally:
            del self._waiters[future]
        if future.done():
            return future.result()
        goal = "the awaited value" if callable(wanted) else repr(wanted)
        cause = f": {self._error}" if self._error else ""
        raise WaitTimeoutError(
            f"{self.name!r} did not become {goal} within {timeout:g} s; "
            f"it is {self._value!r}, {self.reading.quality}{cause}"
        )

    def __repr__(self) -> str:
        return f"<Point {self.name!r}: {self._value!r}, {self.reading.quality}>"

    def _to_channel(self, value: Any) -> Any:
        if self.channel._check is None:
            raise TypeError(f"{self.name!r} is an input and cannot be written")
        if self._scaling is None:
            return self.channel._check(value)
        try:
            return self.channel._check(self._scaling.undo(self.name, value))
        except ValueError as error:
            raise ValueError(f"{value!r} is out of range for {self.name!r}: {error}") from None

    def _set_good(self, raw: Any, timestamp: float, now: float) -> None:
        value = raw if self._scaling is None else self._scaling.apply(raw)
        was_good = self._quality is _GOOD
        if self._debounce is not None:
            value = self._debounce.filter(value, self._value if was_good else None, now)
        if self._deadband and was_good:
            changed = abs(value - self._announced) >= self._deadband
        else:
            changed = not was_good or value != self._announced
        if changed:
            self._announced = value
        self._value, self._quality, self._timestamp, self._error = value, _GOOD, timestamp, None
        self._publish(changed)
        if self._waiters:
            self._wake_waiters()

    def _set_bad(self, error: Exception) -> None:
        changed = self._quality is not Quality.BAD
        self._quality, self._timestamp, self._error = Quality.BAD, time.time(), error
        self._publish(changed)

    def _set_unknown(self) -> None:
        if self._quality is not Quality.UNKNOWN:
            self._quality, self._timestamp, self._error = Quality.UNKNOWN, time.time(), None
            self._publish(True)

    def _set_stale(self) -> None:
        if self._quality is _GOOD:
            self._quality = Quality.STALE
            self._publish(True)

    def _end(self) -> None:
        self._set_stale()
        self._ended, self._wanted = True, None
        self._subscribers.end()
        for future in self._waiters:
            if not future.done():
                future.set_exception(self._not_running())
                future.exception()  # its waiter may be cancelled before it looks

    def _not_running(self) -> NotRunningError:
        return NotRunningError(f"{self.name!r} is not being polled; use it in `async with poller`")

    def _publish(self, changed: bool) -> None:
        everyone = self._poller._subscribers
        if self._subscribers.references or everyone.references:
            reading = Reading(self._value, self._quality, self._timestamp, self._error)
            self._subscribers.publish(reading, changed)
            everyone.publish((self, reading), changed)

    def _wake_waiters(self) -> None:
        for future, matches in self._waiters.items():
            try:
                if not future.done() and matches(self._value):
                    future.set_result(Reading(self._value, _GOOD, self._timestamp))
            except Exception as error:  # the user's function: theirs to see, not the poller's
                future.set_exception(error)
