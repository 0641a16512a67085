"""The poller's public face: its points, its start and its safe end."""

import asyncio
import contextlib
import logging
import math
import types
from collections.abc import Mapping
from typing import Any, Self, TypeVar

from xmodio.channels import Channel, Line
from xmodio.errors import NotRunningError, SafeValueError, WaitTimeoutError, XmodioError
from xmodio.polling.budget import LineBudget
from xmodio.polling.conditioning import Scaling
from xmodio.polling.point import Point
from xmodio.polling.scheduler import Scheduler
from xmodio.polling.subscription import Subscribers, Subscription
from xmodio.polling.writer import Writer
from xmodio.support import checks
from xmodio.support.tasks import uninterrupted
from xmodio.values import Reading

T = TypeVar("T")
log = logging.getLogger("xmodio.polling")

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
        self._restoring: dict[Point[Any], asyncio.Task[None]] = {}
        self._running = self._ended = False

    @property
    def points(self) -> Mapping[str, Point[Any]]:
        return types.MappingProxyType(self._points)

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
        scaling = None if (scale, offset) == (1, 0) else Scaling(channel, scale, offset)
        if unit is None:
            unit = channel.unit if scaling is None else ""
        period = checks.number("period", period, 0)
        point: Point[T] = Point(
            self, name, channel, period, unit, scaling, deadband, debounce, restore
        )
        if safe is not None:
            point._safe = point._to_channel(safe)
        line = channel._source.line
        if line not in self._schedulers:
            self._schedulers[line] = Scheduler(line)
            if self._running:
                self._schedulers[line].start()
        self._schedulers[line].add(point)
        self._points[name] = point
        return point

    def remove(self, point: Point[Any] | str) -> None:
        """Stop polling a point. An output stays as it is, and its safe value is not written."""
        found = self._points.get(point if isinstance(point, str) else point.name)
        if found is None or not (isinstance(point, str) or found is point):
            raise ValueError(f"this poller has no point {point!r}")
        del self._points[found.name]
        self._scheduler(found).remove(found)
        found._end()

    def budget(self) -> list[LineBudget]:
        """Each line's load and reachable periods. This needs no open port."""
        return [scheduler.budget() for scheduler in self._schedulers.values() if scheduler.devices]

    async def refresh(self) -> None:
        """Poll every point now, and return when each has been read or has gone bad."""
        if not self._running:
            raise NotRunningError("the poller is not running; use `async with poller`")
        await asyncio.gather(*(scheduler.refresh() for scheduler in self._schedulers.values()))

    def updates(self, *, buffer: int = 10_000) -> Subscription[tuple[Point[Any], Reading[Any]]]:
        """Every reading of every point from now on, with its point."""
        return self._subscribers.add(buffer, False, self._ended)

    def changes(self, *, buffer: int = 10_000) -> Subscription[tuple[Point[Any], Reading[Any]]]:
        """Every point's changes from now on, with their point."""
        return self._subscribers.add(buffer, True, self._ended)

    async def __aenter__(self) -> Self:
        if self._running:
            raise RuntimeError("this poller is running already")
        self._running, self._ended = True, False
        for point in self._points.values():
            point._ended = False
        for scheduler in self._schedulers.values():
            scheduler.start()
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        self._running = False
        for scheduler in self._schedulers.values():
            scheduler.writer.refuse_waiting()
        await uninterrupted(self._stop())

    async def _stop(self) -> None:
        try:
            restoring = list(self._restoring.values())
            for task in restoring:
                task.cancel()
            stops = [scheduler.stop() for scheduler in self._schedulers.values()]
            await asyncio.gather(*stops, *restoring, return_exceptions=True)
            await self._write_safe_values()
        finally:
            self._ended = True
            self._restoring.clear()
            for point in self._points.values():
                point._end()
            self._subscribers.end()

    async def _write_safe_values(self) -> None:
        async def write(point: Point[Any]) -> Exception | None:
            try:
                async with asyncio.timeout(self._safe_timeout) as limit:
                    await self._scheduler(point).writer.write(point, point._safe, force=True)
            except Exception as error:
                if limit.expired():
                    return WaitTimeoutError(f"no confirmation within {self._safe_timeout:g} s")
                return error
            return None

        points = [point for point in self._points.values() if point._safe is not None]
        errors = await asyncio.gather(*map(write, points))
        failures = {point.name: e for point, e in zip(points, errors, strict=True) if e is not None}
        if failures:
            names = ", ".join(map(repr, failures))
            cause = next(iter(failures.values()))
            error = SafeValueError(f"the safe value of {names} was not written: {cause}", failures)
            log.error("%s", error)
            raise error

    def _scheduler(self, point: Point[Any]) -> Scheduler:
        return self._schedulers[point.channel._source.line]

    def _writer(self, point: Point[Any]) -> Writer:
        if not self._running or point._ended:
            raise point._not_running()
        return self._scheduler(point).writer

    def _reread(self, point: Point[Any]) -> None:
        point._turn.due = -math.inf
        self._scheduler(point).wake()

    def _restore(self, point: Point[Any]) -> None:
        async def restore() -> None:
            try:
                with contextlib.suppress(XmodioError):  # the point stays bad, and says why
                    await self._writer(point).restore(point)
            finally:
                self._restoring.pop(point, None)

        if point._restore and point._wanted is not None and point not in self._restoring:
            self._restoring[point] = asyncio.create_task(restore(), name="xmodio restore")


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
