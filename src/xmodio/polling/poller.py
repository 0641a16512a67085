"""The poller's public face: its points, its start and its safe end."""

import asyncio
import contextlib
import functools
import types
from collections.abc import Coroutine, Iterator, Mapping
from typing import Any, Literal, Self, TypeVar, overload

from xmodio.channels import Channel, Line
from xmodio.errors import NotRunningError
from xmodio.polling.budget import LineBudget
from xmodio.polling.conditioning import Conditioning, Debounce, Scaling, Tally
from xmodio.polling.control import Control
from xmodio.polling.counter import Counter
from xmodio.polling.duty import Duty
from xmodio.polling.ending import Ending
from xmodio.polling.feed import Feed
from xmodio.polling.output import Output
from xmodio.polling.point import Point
from xmodio.polling.scheduler import Scheduler
from xmodio.polling.subscription import Subscribers, Subscription, changes_only, every_item
from xmodio.polling.switch import Switch
from xmodio.support import checks, clock, spelling, streams
from xmodio.values import Reading

T = TypeVar("T")

_INPUT_PERIOD = 0.1


class Poller:
    """Polls points while its `async with` block runs, and writes their safe values at its end.

    `readback` is the default period of outputs. `safe_timeout` bounds the end.
    """

    def __init__(self, *, readback: float = 1.0, safe_timeout: float = 3.0) -> None:
        self._readback = checks.positive("readback", readback)
        self._safe_timeout = checks.positive("safe_timeout", safe_timeout)
        self._points: dict[str, Point[Any]] = {}
        self._schedulers: dict[Line, Scheduler] = {}
        self._subscribers: Subscribers[tuple[Point[Any], Reading[Any]]] = Subscribers()
        self._feeds: dict[str, Feed] = {}
        self._control = Control(self._safe_timeout)
        self._ending: Ending | None = None
        self._while_running = contextlib.ExitStack()
        self._running = False

    @property
    def points(self) -> Mapping[str, Point[object]]:
        """All points, by name. `point` gives one with its type."""
        return types.MappingProxyType(self._points)

    @property
    def safe_timeout(self) -> float:
        """For how many seconds the safe values are tried."""
        return self._safe_timeout

    def point(self, name: str, kind: type[T]) -> Point[T]:
        """The point of that name, whose values must be of `kind`: `poller.point("pump", bool)`."""
        if name not in self._points:
            raise ValueError(spelling.unknown("point", str(name), self._points))
        point = self._points[name]
        if point.kind is not kind:
            wanted = getattr(kind, "__name__", kind)
            raise TypeError(f"{name!r} has values of type {point.kind.__name__}, not {wanted}")
        return point

    @overload
    def add(
        self,
        name: str,
        channel: Channel[T],
        *,
        period: float | None = None,
        safe: T | None = None,
        restore: bool = False,
        unit: str | None = None,
        deadband: float = 0.0,
        debounce: float = 0.0,
        max_on: float | None = None,
    ) -> Point[T]: ...

    @overload
    def add(
        self,
        name: str,
        channel: Channel[int] | Channel[float],
        *,
        period: float | None = None,
        safe: float | None = None,
        restore: bool = False,
        scale: float = 1.0,
        offset: float = 0.0,
        unit: str | None = None,
        deadband: float = 0.0,
        debounce: float = 0.0,
    ) -> Point[float]: ...

    def add(
        self,
        name: str,
        channel: Channel[Any],
        *,
        period: float | None = None,
        safe: object = None,
        restore: bool = False,
        scale: float = 1.0,
        offset: float = 0.0,
        unit: str | None = None,
        deadband: float = 0.0,
        debounce: float = 0.0,
        max_on: float | None = None,
    ) -> Point[Any]:
        """Add a point, before or while running.

        `period` is in seconds; 0 is as often as the line allows, and the default is 0.1 for an
        input. `safe` is written when the poller ends. `restore` puts back an output that the
        device has lost, which may start a machine. Values are channel x `scale` + `offset`.
        `changes()` ignores moves smaller than `deadband`. An input's new value counts once it
        has lasted `debounce` seconds. An on/off output is switched off again `max_on` seconds
        after it was last switched on.
        """
        self._check_new(name, channel)
        _check_options(channel, safe, restore, deadband, debounce, max_on)
        if period is None:
            period = self._readback if channel.writable else _INPUT_PERIOD
        scaling = None if (scale, offset) == (1, 0) else Scaling(scale, offset)
        if scaling is not None and channel.kind not in (int, float):
            raise TypeError(f"{channel.name} is not a number, and cannot be scaled")
        if unit is None:
            unit = channel.unit if scaling is None else ""
        conditioning = Conditioning(Debounce(debounce) if debounce else None, scaling, deadband)
        feed = self._add_feed(name, channel, checks.number("period", period, 0), conditioning)
        with self._removed_on_error(feed):
            output = self._make_output(feed, restore, safe, max_on) if channel.writable else None
            if output is not None:
                self._control.add(output)
        span = channel.minimum, channel.maximum, channel.step
        point: Point[Any] = Point(feed, output, unit, channel.kind, span)
        self._enlist(point, feed)
        return point

    @overload
    def add_counter(
        self,
        name: str,
        channel: Channel[bool],
        *,
        shortest: float,
        edge: Literal["rising", "falling", "both"] = "rising",
        unit: str = "",
    ) -> Counter[int]: ...

    @overload
    def add_counter(
        self,
        name: str,
        channel: Channel[bool],
        *,
        shortest: float,
        edge: Literal["rising", "falling", "both"] = "rising",
        scale: float,
        unit: str = "",
    ) -> Counter[float]: ...

    def add_counter(
        self,
        name: str,
        channel: Channel[bool],
        *,
        shortest: float,
        edge: Literal["rising", "falling", "both"] = "rising",
        scale: float = 1.0,
        unit: str = "",
    ) -> Counter[Any]:
        """Add a point that counts an input's edges from 0, each worth `scale`.

        No pulse, and no pause between two, may be shorter than `shortest` seconds. The input is
        read twice in that time, ahead of other polls. Raises `ValueError` if the line is too slow.
        """
        self._check_new(name, channel)
        if channel.kind is not bool or channel.writable:
            raise ValueError(f"only an on/off input can be counted, and {channel.name} is none")
        tally = Tally(checks.positive("shortest", shortest), edge)
        scaling = None if checks.positive("scale", scale) == 1 else Scaling(scale, 0)
        feed = self._add_feed(
            name, channel, shortest / 2, Conditioning(tally, scaling), urgent=True
        )
        with self._removed_on_error(feed):
            if reason := self._schedulers[channel.source.line].shortfall():
                raise ValueError(
                    f"shortest = {shortest:g} s cannot be reached for {name!r}: {reason}"
                )
        counter: Counter[Any] = Counter(feed, tally, unit)
        self._enlist(counter, feed)
        return counter

    def interlock(self, *points: Point[bool] | Point[object], dead_time: float = 0.0) -> None:
        """Keep on/off outputs from being on together. This replaces no hardware interlock.

        Switching one on first switches the others off, and waits until they have been off for
        `dead_time` seconds. If that cannot be confirmed, the write raises `InterlockError`.
        """
        for point in points:
            if not isinstance(point, Point) or self._points.get(point.name) is not point:
                raise ValueError(f"this poller has no point {point!r}")
        names = [point.name for point in points]
        self._control.interlock(names, checks.number("dead_time", dead_time, 0))

    def remove(self, point: Point[Any] | str) -> None:
        """Stop polling a point. Its safe value is not written, but a running pulse still ends."""
        found = self._points.get(point if isinstance(point, str) else point.name)
        if found is None or not (isinstance(point, str) or found is point):
            raise ValueError(f"this poller has no point {point!r}")
        self._control.remove(found.name)
        del self._points[found.name]
        feed = self._feeds.pop(found.name)
        self._remove_feed(feed)
        feed.end()

    def budget(self) -> list[LineBudget]:
        """Each line's load and reachable periods. This needs no open port."""
        return [scheduler.budget() for scheduler in self._schedulers.values()]

    async def refresh(self) -> None:
        """Poll every point now, and return when each has been read or has gone bad."""
        self._check_running()
        await asyncio.gather(*(scheduler.refresh() for scheduler in self._schedulers.values()))

    async def make_safe(self) -> None:
        """Write the safe values now, and go on polling.

        Raises `SafeValueError` after `safe_timeout`. Even then, each is tried until it is
        confirmed or a later write has replaced it.
        """
        self._check_running()
        await self._control.make_safe()

    def updates(
        self, *, buffer: int = 10_000
    ) -> Subscription[tuple[Point[object], Reading[object]]]:
        """Every reading of every point from now on, with its point."""
        return self._subscribers.add(buffer, every_item, self._ended)

    def changes(
        self, *, buffer: int = 10_000
    ) -> Subscription[tuple[Point[object], Reading[object]]]:
        """Every point's changes from now on, with their point."""
        return self._subscribers.add(buffer, changes_only, self._ended)

    async def __aenter__(self) -> Self:
        """Start polling. The end of the block writes the safe values."""
        if self._ending is not None and not self._ending.is_over:
            raise RuntimeError("this poller is running already")
        self._running, self._ending = True, Ending(self._stop, self._safe_timeout)
        self._while_running.enter_context(clock.fine_timers())
        self._while_running.enter_context(streams.logging_in_background())
        for feed in self._feeds.values():
            feed.start()
        self._control.start()
        for scheduler in self._schedulers.values():
            scheduler.start()
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        if self._ending is not None:
            await self._ending.wait()

    @property
    def _ended(self) -> bool:
        return self._ending is not None and self._ending.is_over

    def _check_running(self) -> None:
        if not self._running:
            raise NotRunningError("the poller is not running; use `async with poller`")

    def _check_new(self, name: str, channel: Channel[Any]) -> None:
        if not isinstance(name, str):
            raise TypeError(f"a point's name must be a string, not {name!r}")
        if not name:
            raise ValueError("a point's name must not be empty")
        if name in self._points:
            raise ValueError(f"there is a point named {name!r} already")
        if not isinstance(channel, Channel):
            raise TypeError(
                f"channel must come from a driver, as card.pin(0) does, not {channel!r}"
            )

    def _make_output(self, feed: Feed, restore: bool, safe: object, max_on: float | None) -> Output:
        channel, switch = feed.channel, None
        if channel.kind is bool:
            keep_clear = self._schedulers[channel.source.line].keep_clear
            switch = Switch(feed.name, channel, max_on, keep_clear)
        return Output(feed, restore, safe, switch)

    @contextlib.contextmanager
    def _removed_on_error(self, feed: Feed) -> Iterator[None]:
        try:
            yield
        except Exception:
            self._remove_feed(feed)
            raise

    def _add_feed(
        self,
        name: str,
        channel: Channel[Any],
        period: float,
        conditioning: Conditioning,
        urgent: bool = False,
    ) -> Feed:
        line = channel.source.line
        if line not in self._schedulers:
            self._schedulers[line] = Scheduler(line)
            if self._running:
                self._schedulers[line].start()
        scheduler = self._schedulers[line]
        make_feed = functools.partial(Feed, name, channel, conditioning, self._subscribers)
        feed = scheduler.add(channel.source, period, urgent, make_feed)
        feed.reread = functools.partial(scheduler.reread, feed)
        return feed

    def _remove_feed(self, feed: Feed) -> None:
        scheduler = self._schedulers[feed.channel.source.line]
        scheduler.remove(feed)
        if scheduler.is_empty:
            self._schedulers.pop(scheduler.line).stop()

    def _enlist(self, point: Point[Any], feed: Feed) -> None:
        feed.owner = point
        self._points[point.name], self._feeds[point.name] = point, feed
        if self._running:
            feed.start()

    def _stop(self) -> Coroutine[Any, Any, None]:
        """Nothing that was asked for earlier may follow the safe values."""
        self._running = False
        for scheduler in self._schedulers.values():
            scheduler.stop()
        return self._finish(self._control.stop())

    async def _finish(self, duties: list[Duty]) -> None:
        try:
            assert self._ending is not None
            await self._ending.write_safe_values(duties)
        finally:
            self._control.end()
            for feed in self._feeds.values():
                feed.end()
            self._subscribers.end()
            self._while_running.close()


def _check_options(
    channel: Channel[Any],
    safe: object,
    restore: bool,
    deadband: float,
    debounce: float,
    max_on: float | None,
) -> None:
    if (checks.boolean("restore", restore) or safe is not None) and not channel.writable:
        raise ValueError(f"{channel.name} is an input: `safe` and `restore` are for outputs")
    if checks.number("deadband", deadband, 0) and channel.kind not in (int, float):
        raise ValueError(f"{channel.name} is not a number: it cannot have a deadband")
    if checks.number("debounce", debounce, 0) and channel.writable:
        raise ValueError(f"{channel.name} is an output: `debounce` is for inputs")
    if max_on is not None:
        checks.positive("max_on", max_on)
        if channel.kind is not bool or not channel.writable:
            raise ValueError(f"`max_on` is for on/off outputs, and {channel.name} is none")
        if safe is not None and checks.boolean(channel.name, safe):
            raise ValueError(f"`max_on` cannot hold for {channel.name}, which the end leaves on")
