"""Polls the points of one line."""

import asyncio
import logging
import math
import time
from collections.abc import Sequence
from typing import Any

from xmodio.channels import Line, Source
from xmodio.errors import DeviceError, NoAcknowledgeError, OutputLostError, WatchdogError
from xmodio.polling import budget
from xmodio.polling.point import Point
from xmodio.polling.turns import Polled, Turn
from xmodio.polling.writer import Writer

log = logging.getLogger("xmodio.polling")

_CLOCK_SLACK = 1e-7


class Scheduler:
    """Serves whichever turn has been due longest, so under overload nobody starves."""

    def __init__(self, line: Line) -> None:
        self.line = line
        self.writer = Writer()
        self.devices: dict[Source, Polled] = {}
        self._budget: budget.LineBudget | None = None
        self._overloaded = False
        self._task: asyncio.Task[None] | None = None
        self._sleep: asyncio.Future[None] | None = None
        self._stale_timer: asyncio.TimerHandle | None = None
        self._refreshes: dict[asyncio.Future[None], set[Turn]] = {}

    def add(self, point: Point[Any]) -> None:
        source = point.channel._source
        self.devices.setdefault(source, Polled(source)).add(point)
        self._budget = None
        self.wake()

    def remove(self, point: Point[Any]) -> None:
        device = point._turn.device
        device.remove(point)
        if not device.turns:
            del self.devices[device.source]
        if not point._turn.points:
            self._note_tried([point._turn], list(self._refreshes))
        self._budget = None

    def budget(self) -> budget.LineBudget:
        if self._budget is None:
            self._budget = budget.work_out(self.line.name, self.devices.values())
        return self._budget

    def start(self) -> None:
        for device in self.devices.values():
            device.make_due()
        self._task = asyncio.create_task(self._run(), name=f"xmodio poll {self.line.name}")

    async def stop(self) -> None:
        task, self._task = self._task, None
        if task is not None:
            task.cancel()
            await asyncio.wait([task])
        if self._stale_timer is not None:
            self._stale_timer.cancel()
            self._stale_timer = None
        self._note_tried(self._turns(), list(self._refreshes))

    def refresh(self) -> asyncio.Future[None]:
        """Make everything due. The future is done once each turn has been tried."""
        future: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._refreshes[future] = set(self._turns())
        for device in self.devices.values():
            device.make_due()
            device.not_before = -math.inf
        self._note_tried([], [future])
        self.wake()
        return future

    def wake(self) -> None:
        if self._sleep is not None and not self._sleep.done():
            self._sleep.set_result(None)

    def _turns(self) -> list[Turn]:
        return [turn for device in self.devices.values() for turn in device.turns.values()]

    async def _run(self) -> None:
        loop = asyncio.get_running_loop()
        epoch = loop.time()
        while True:
            if self._overloaded != (self.budget().load > 1):
                self._report_load()
            now = loop.time() + _CLOCK_SLACK
            chosen, next_due = self._choose(now)
            if chosen is None:
                await self._sleep_until(next_due, loop)
                continue
            turns = tuple(turn for turn in chosen.turns.values() if turn.due <= now)
            for turn in turns:
                turn.clock = loop
                turn.take(now, epoch)
            refreshes = list(self._refreshes)
            await self._poll(chosen, turns, loop)
            self._note_tried(turns, refreshes)

    def _choose(self, now: float) -> tuple[Polled | None, float]:
        """The device to poll now, or else when the next one falls due."""
        chosen, best, next_due = None, (math.inf, math.inf), math.inf
        for device in self.devices.values():
            for turn in device.turns.values():
                due = max(turn.due, device.not_before)
                if due > now:
                    next_due = min(due, next_due)
                elif (rank := (due + turn.patience, turn.taken_at)) < best:
                    chosen, best = device, rank
        return chosen, next_due

    async def _sleep_until(self, due: float, loop: asyncio.AbstractEventLoop) -> None:
        self._sleep = loop.create_future()
        timer = loop.call_at(due, self.wake) if due < math.inf else None
        try:
            await self._sleep
        finally:
            if timer is not None:
                timer.cancel()

    async def _poll(
        self, device: Polled, turns: tuple[Turn, ...], loop: asyncio.AbstractEventLoop
    ) -> None:
        failure: Exception | None = None
        answered = False
        for fetch, points in device.plan(turns):
            try:
                snapshot = await self.line.run(fetch.script(), f"poll of {device.source.name}")
            except Exception as error:
                failure = error
                if _whole_device_fails(error):
                    answered = False
                    _set_bad(device.points(), error)
                    break
                _set_bad(points, error)
            else:
                answered = True
                self._deliver(points, snapshot, loop.time())
                self._watch_staleness(turns, loop)
        now = loop.time()
        for turn in turns:
            if answered:
                turn.note_read(now)
            if not turn.period and turn.due > -math.inf:
                turn.due = now
        if not answered:
            if not device.failures:
                log.warning("%s is failing: %s", device.source.name, failure)
            device.back_off(now)
        elif device.failures:
            device.failures = 0
            log.info("%s: %s works again", self.line.name, device.source.name)

    def _deliver(self, points: Sequence[Point[Any]], snapshot: Any, now: float) -> None:
        timestamp, renewed = time.time(), None
        for point in points:
            if point._ended:
                continue
            if point._turn is not renewed:
                renewed = point._turn
                renewed.renew(now)
            try:
                value = point.channel._decode(snapshot)
                if value is None:
                    point._set_unknown()
                else:
                    point._set_good(value, timestamp, now)
            except Exception as error:
                point._set_bad(error)
                if isinstance(error, OutputLostError):
                    point._poller._restore(point)

    def _watch_staleness(self, turns: Sequence[Turn], loop: asyncio.AbstractEventLoop) -> None:
        soonest = min((turn.stale_at for turn in turns), default=math.inf)
        timer = self._stale_timer
        if soonest < (math.inf if timer is None else timer.when()):
            if timer is not None:
                timer.cancel()
            self._stale_timer = loop.call_at(soonest, self._mark_stale, loop)

    def _mark_stale(self, loop: asyncio.AbstractEventLoop) -> None:
        self._stale_timer = None
        now, fresh = loop.time() + _CLOCK_SLACK, []
        for turn in self._turns():
            if turn.stale_at > now:
                fresh.append(turn)
            else:
                for point in turn.points:
                    point._set_stale()
        self._watch_staleness(fresh, loop)

    def _note_tried(self, turns: Sequence[Turn], refreshes: list[asyncio.Future[None]]) -> None:
        for future in refreshes:
            left = self._refreshes.get(future, set())
            left.difference_update(turns)
            if not left:
                self._refreshes.pop(future, None)
                if not future.done():
                    future.set_result(None)

    def _report_load(self) -> None:
        load = self.budget().load
        if load > 1:
            log.warning(
                "%s: the asked periods need %.0f%% of the line, so the shortest are stretched; "
                "Poller.budget() has the periods that can be reached",
                self.line.name,
                100 * load,
            )
        self._overloaded = load > 1


def _set_bad(points: Sequence[Point[Any]], error: Exception) -> None:
    for point in points:
        if not point._ended:
            point._set_bad(error)


def _whole_device_fails(error: Exception) -> bool:
    """A plain refusal concerns the one request; the device may well answer the others."""
    refusal = isinstance(error, DeviceError)
    return not refusal or isinstance(error, NoAcknowledgeError | WatchdogError)
