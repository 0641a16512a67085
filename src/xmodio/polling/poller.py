"""The poller's public face: its points, its start and its safe end."""

import asyncio
import contextlib
import functools
import types
from collections.abc import Coroutine, Mapping
from typing import Any, Self, TypeVar

import attrs

from xmodio.channels import Channel, Line
from xmodio.errors import NotRunningError
from xmodio.polling.budget import LineBudget
from xmodio.polling.conditioning import Conditioning, Debounce, Scaling
from xmodio.polling.duty import Duty
from xmodio.polling.ending import Ending, write_safe_values
from xmodio.polling.feed import Feed
from xmodio.polling.output import Output
from xmodio.polling.point import Point
from xmodio.polling.scheduler import Scheduler
from xmodio.polling.subscription import Subscribers, Subscription, changes_only, every_item
from xmodio.support import checks, clock
from xmodio.values import Reading

T = TypeVar("T")

_INPUT_PERIOD = 0.1


@attrs.frozen
class _Parts:
    """What stands behind a point."""

    feed: Feed
    output: Output | None

    def start(self) -> None:
        self.feed.start()
        if self.output is not None:
            self.output.start()

    def end(self) -> None:
        if self.output is not None:
            self.output.end()
        self.feed.end()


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
        self._parts: dict[str, _Parts] = {}
        self._ending: Ending | None = None
        self._fine_timers = contextlib.ExitStack()
        self._running = False

    @property
    def points(self) -> Mapping[str, Point[Any]]:
        """All points, by name."""
        return types.MappingProxyType(self._points)

    @property
    def safe_timeout(self) -> float:
        """For how many seconds the safe values are tried."""
        return self._safe_timeout

    def add(
        self,
        name: str,
        channel: Channel[T],
        *,
        period: float | None = None,
        safe: T | None = None,
        restore: bool = False,
        scale: float = 1.0,
        offset: float = 0.0,
        unit: str | None = None,
        deadband: float = 0.0,
        debounce: float = 0.0,
    ) -> Point[T]:
        """Add a point, before or while running.

        `period` is in seconds; 0 is as often as the line allows, and the default is 0.1 for an
        input. `safe` is written when the poller ends. `restore` puts back an output that the
        device has lost, which may start a machine. Values are channel x `scale` + `offset`.
        `changes()` ignores moves smaller than `deadband`. An input's new value counts once it
        has lasted `debounce` seconds.
        """
        _check_options(name, channel, safe, restore, deadband, debounce)
        if name in self._points:
            raise ValueError(f"there is a point named {name!r} already")
        if period is None:
            period = self._readback if channel.writable else _INPUT_PERIOD
        scaling = None if (scale, offset) == (1, 0) else Scaling(scale, offset)
        if scaling is not None and channel.kind not in (int, float):
            raise TypeError(f"{channel.name} is not a number, and cannot be scaled")
        if unit is None:
            unit = channel.unit if scaling is None else ""
        conditioning = Conditioning(Debounce(debounce) if debounce else None, scaling, deadband)
        feed = self._add_feed(name, channel, checks.number("period", period, 0), conditioning)
        output = Output(feed, restore) if channel.writable else None
        if output is not None and safe is not None:
            try:
                output.safe = output.to_channel(safe)
            except Exception:
                self._remove_feed(feed)
                raise
        point: Point[T] = Point(feed, output, unit)
        self._enlist(point, _Parts(feed, output))
        return point

    def remove(self, point: Point[Any] | str) -> None:
        """Stop polling a point. An output stays as it is, and its safe value is not written."""
        found = self._points.get(point if isinstance(point, str) else point.name)
        if found is None or not (isinstance(point, str) or found is point):
            raise ValueError(f"this poller has no point {point!r}")
        del self._points[found.name]
        parts = self._parts.pop(found.name)
        self._remove_feed(parts.feed)
        parts.end()

    def budget(self) -> list[LineBudget]:
        """Each line's load and reachable periods. This needs no open port."""
        return [scheduler.budget() for scheduler in self._schedulers.values()]

    async def refresh(self) -> None:
        """Poll every point now, and return when each has been read or has gone bad."""
        if not self._running:
            raise NotRunningError("the poller is not running; use `async with poller`")
        await asyncio.gather(*(scheduler.refresh() for scheduler in self._schedulers.values()))

    def updates(self, *, buffer: int = 10_000) -> Subscription[tuple[Point[Any], Reading[Any]]]:
        """Every reading of every point from now on, with its point."""
        return self._subscribers.add(buffer, every_item, self._ended)

    def changes(self, *, buffer: int = 10_000) -> Subscription[tuple[Point[Any], Reading[Any]]]:
        """Every point's changes from now on, with their point."""
        return self._subscribers.add(buffer, changes_only, self._ended)

    async def __aenter__(self) -> Self:
        if self._ending is not None and not self._ending.is_over:
            raise RuntimeError("this poller is running already")
        self._running, self._ending = True, Ending(self._stop)
        self._fine_timers.enter_context(clock.fine_timers())
        for parts in self._parts.values():
            parts.start()
        for scheduler in self._schedulers.values():
            scheduler.start()
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        if self._ending is not None:
            await self._ending.wait()

    @property
    def _ended(self) -> bool:
        return self._ending is not None and self._ending.is_over

    def _add_feed(
        self, name: str, channel: Channel[Any], period: float, conditioning: Conditioning
    ) -> Feed:
        line = channel.source.line
        if line not in self._schedulers:
            self._schedulers[line] = Scheduler(line)
            if self._running:
                self._schedulers[line].start()
        scheduler = self._schedulers[line]
        make_feed = functools.partial(Feed, name, channel, conditioning, self._subscribers)
        feed = scheduler.add(channel.source, period, make_feed)
        feed.reread = functools.partial(scheduler.reread, feed)
        return feed

    def _remove_feed(self, feed: Feed) -> None:
        scheduler = self._schedulers[feed.channel.source.line]
        scheduler.remove(feed)
        if scheduler.is_empty:
            self._schedulers.pop(scheduler.line).stop()

    def _enlist(self, point: Point[Any], parts: _Parts) -> None:
        parts.feed.owner = point
        self._points[point.name], self._parts[point.name] = point, parts
        if self._running:
            parts.start()

    def _stop(self) -> Coroutine[Any, Any, None]:
        """Nothing that was asked for earlier may follow the safe values."""
        self._running, duties = False, []
        for scheduler in self._schedulers.values():
            scheduler.stop()
        for name, parts in self._parts.items():
            if (output := parts.output) is not None:
                output.refuse_writes()
                if output.safe is not None:
                    duties.append(Duty(name, parts.feed.channel, output.safe))
        return self._finish(duties)

    async def _finish(self, duties: list[Duty]) -> None:
        try:
            await write_safe_values(duties, self._safe_timeout)
        finally:
            for parts in self._parts.values():
                parts.end()
            self._subscribers.end()
            self._fine_timers.close()


def _check_options(
    name: str, channel: Channel[Any], safe: object, restore: bool, deadband: float, debounce: float
) -> None:
    if not isinstance(name, str):
        raise TypeError(f"a point's name must be a string, not {name!r}")
    if not name:
        raise ValueError("a point's name must not be empty")
    if not isinstance(channel, Channel):
        raise TypeError(f"channel must come from a driver, as card.pin(0) does, not {channel!r}")
    if (checks.boolean("restore", restore) or safe is not None) and not channel.writable:
        raise ValueError(f"{channel.name} is an input: `safe` and `restore` are for outputs")
    if checks.number("deadband", deadband, 0) and channel.kind not in (int, float):
        raise ValueError(f"{channel.name} is not a number: it cannot have a deadband")
    if checks.number("debounce", debounce, 0) and channel.writable:
        raise ValueError(f"{channel.name} is an output: `debounce` is for inputs")
