"""Takes readings from a poller to a file, with the disk kept off the event loop."""

import asyncio
import collections
import contextlib
import datetime
import functools
import itertools
import logging
import math
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

from xmodio.errors import FileFormatError, NotRunningError
from xmodio.plant.record_settings import RecordSettings
from xmodio.polling import Point, Poller, Subscription
from xmodio.serve.record_fields import fields, utc
from xmodio.serve.recording.formats import Row, format_for, gap_row
from xmodio.serve.recording.journal import Journal
from xmodio.support import clock
from xmodio.support.tasks import in_thread, uninterrupted
from xmodio.values import Quality, Reading

log = logging.getLogger("xmodio.recording")

_WRITE_PERIOD = 0.2
_SYNC_PERIOD = 1.0
_STALL_TIME = 5.0
_LAST_READINGS_TIMEOUT = 0.1
_LAST_WRITE_TIMEOUT = 10.0
_MOST_WAITING_ROWS = 100_000

_Day = datetime.date | None
_Readings = Subscription[tuple[Point[Any], Reading[Any]]]
_today = datetime.date.today


class Recorder:
    """Records each change; with `polls` each reading; with `every` all points at that period.

    `async with recorder, plant:` records the safe values too. The block starts at once, and
    no fault of the disk ends it: faults are logged, shown in `fault`, and tried again.
    `lost` counts the rows that reached no file.
    """

    def __init__(
        self,
        poller: Poller,
        path: str | os.PathLike[str],
        *,
        polls: bool = False,
        every: float | None = None,
        daily: bool = False,
    ) -> None:
        self.lost = 0
        self._poller, self._polls, self._every, self._daily = poller, polls, every, daily
        self._format = format_for(Path(path))
        units = {name: point.unit for name, point in poller.points.items()}
        self._journal = Journal(Path(path), self._format, units)
        self._day = _today() if daily else None
        self._waiting: list[tuple[_Day, str]] = []
        self._taken: collections.deque[tuple[_Day, list[str]]] = collections.deque()
        self._gap = 0
        self._gap_start = 0.0
        self._faults: dict[str, str] = {}
        self._ends_at_fault = False
        self._ended, self._gave_up = asyncio.Event(), asyncio.Event()

    @classmethod
    def from_settings(cls, poller: Poller, settings: RecordSettings, folder: Path) -> Self:
        """The recorder that a `[record]` table asks for. `folder` is that of the plant file."""
        path = folder / settings.file
        return cls(poller, path, polls=settings.all, every=settings.every, daily=settings.daily)

    @property
    def path(self) -> Path:
        """The name that is recorded to; with `daily`, today's."""
        return self._journal.name(self._day)

    @property
    def rows(self) -> int:
        """How many rows have been written."""
        return self._journal.rows

    @property
    def fault(self) -> str | None:
        """Why rows do not reach the disk just now."""
        return next(iter(self._faults.values()), None)

    async def __aenter__(self) -> Self:
        self._ended.clear()
        subscribe = self._poller.updates if self._polls else self._poller.changes
        if self._every:
            self._follower = asyncio.create_task(self._sample(self._every, subscribe(buffer=1)))
        else:
            readings = subscribe(buffer=_MOST_WAITING_ROWS)
            for point in self._poller.points.values():
                if point.reading.quality is not Quality.UNKNOWN:
                    self._add(fields(point, point.reading))
            self._follower = asyncio.create_task(self._follow(readings))
        self._follower.add_done_callback(self._report_crash)
        self._disk = [asyncio.create_task(job()) for job in (self._write, self._sync)]
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        await uninterrupted(self._finish())

    async def run(
        self,
        seconds: float | None = None,
        started: Callable[[], object] = lambda: None,
        *,
        keep_trying: bool = False,
    ) -> None:
        """Run the poller too, until cancelled or for `seconds`. Raises if the last rows are lost.

        The file is opened first, so a file that is refused leaves all outputs alone. A write
        that fails ends the run, unless `keep_trying`.
        """
        await in_thread(functools.partial(self._journal.open, self._day))
        self._ends_at_fault = not keep_trying
        try:
            async with self, self._poller:
                started()
                await _wait(self._gave_up, seconds)
        finally:
            if self.fault:
                raise OSError(self.fault)

    async def _follow(self, readings: _Readings) -> None:
        async for point, reading in readings:
            self._add(fields(point, reading))

    async def _sample(self, every: float, readings: _Readings) -> None:
        try:
            await self._poller.refresh()
        except NotRunningError:
            await anext(readings, None)
            with contextlib.suppress(NotRunningError):
                await self._poller.refresh()
        start, turn = clock.now(), 0
        while True:
            self._add_every_point()
            turn = max(turn, math.floor((clock.now() - start) / every)) + 1
            await clock.sleep_until(start + turn * every)

    def _report_crash(self, follower: asyncio.Task[None]) -> None:
        if not follower.cancelled() and (error := follower.exception()):
            self._faults["readings"] = f"{self.path}: recording has stopped: {error!r}"
            log.error("%s", self._faults["readings"], exc_info=error)
            if self._ends_at_fault:
                self._gave_up.set()

    def _add_every_point(self) -> None:
        points = self._poller.points.values()
        if any(point.reading.quality is not Quality.UNKNOWN for point in points):
            now = utc(time.time())
            for point in points:
                self._add(fields(point, point.reading) | {"time": now})

    def _begin_file(self) -> None:
        """Each file stands alone, so it starts with the points that do not change."""
        if not self._every:
            self._add_every_point()

    def _turn_day(self) -> None:
        if self._daily and (today := _today()) != self._day:
            self._day = today
            self._begin_file()

    def _add(self, row: Row) -> None:
        self._turn_day()
        if len(self._waiting) < _MOST_WAITING_ROWS:
            self._waiting.append((self._day, self._format.line(row)))
            return
        if not self._gap:
            self._gap_start = time.time()
            log.warning("%s: the disk does not keep up, and readings are lost", self.path)
        self._gap += 1
        self.lost += 1

    def _take_waiting(self) -> None:
        waiting, self._waiting = self._waiting, []
        for day, rows in itertools.groupby(waiting, key=lambda row: row[0]):
            self._taken.append((day, [line for _, line in rows]))
        if self._gap:
            # No value may seem to have held through the gap, nor stay out of date after it.
            why = f"{self._gap} rows of this recording were lost: the disk did not take them"
            log.info("%s: readings are kept again; %d rows were lost", self.path, self._gap)
            self._gap = 0
            for name, point in self._poller.points.items():
                row = gap_row(utc(self._gap_start), name, point.unit, why)
                self._taken[-1][1].append(self._format.line(row))
            self._add_every_point()

    async def _write(self) -> None:
        next_look = 0.0
        while not self._ended.is_set():
            self._turn_day()
            if self._waiting or self._taken or clock.now() >= next_look:
                next_look = clock.now() + _SYNC_PERIOD
                await self._write_once()
            await _wait(self._ended, _WRITE_PERIOD)
        while await self._write_once() and self._waiting:
            pass

    async def _write_once(self) -> bool:
        # What failed before goes alone, which bounds the memory.
        if not self._taken:
            self._take_waiting()
        if not self._taken:
            self._taken.append((self._day, []))  # only to see whether the file is still there
        while self._taken:
            append = functools.partial(self._journal.append, *self._taken[0])
            if (job := await self._on_disk("write", append)).exception():
                return False
            self._taken.popleft()
            if job.result():
                self._begin_file()
        return True

    async def _sync(self) -> None:
        """Apart from writing, which one slow sync of a memory card would hold up for seconds."""
        synced = 0
        while not self._ended.is_set():
            rows = self.rows
            if synced != rows and not (await self._on_disk("sync", self._journal.sync)).exception():
                synced = rows
            await _wait(self._ended, _SYNC_PERIOD)

    async def _on_disk(self, what: str, call: Callable[[], object]) -> asyncio.Future[object]:
        """Run `call` to its end, and log when a fault begins and when it is over."""
        job = in_thread(call)
        await asyncio.wait([job], timeout=_STALL_TIME)
        if not job.done():
            log.warning("%s: the disk has not answered for %g s", self.path, _STALL_TIME)
            self._faults[what] = f"{self.path}: the disk does not answer"
            await asyncio.wait([job])
        error = job.exception()
        if self._gave_up.is_set():
            return job
        if error is None:
            if self._faults.pop(what, None) and not self._faults:
                log.info("%s: can be written again", self.path)
        elif self._ends_at_fault and not isinstance(error, FileFormatError):
            self._faults = {what: str(error)}
            self._gave_up.set()
        elif self._faults.get(what) != str(error):
            self._faults[what] = str(error)
            log.warning("%s; trying again", error)
        return job

    async def _finish(self) -> None:
        if self._every:
            self._add_every_point()
        else:
            await asyncio.wait([self._follower], timeout=_LAST_READINGS_TIMEOUT)
        self._follower.cancel()
        await asyncio.wait([self._follower])
        self._ended.set()
        try:
            async with asyncio.timeout(_LAST_WRITE_TIMEOUT):
                await asyncio.gather(*self._disk)
                await self._on_disk("sync", self._journal.close)
        except TimeoutError:  # a thread still uses the file, so it stays open
            self._faults = {
                "write": f"{self.path}: the disk has not answered for {_LAST_WRITE_TIMEOUT:g} s; "
                "the last rows may be missing"
            }
        if unwritten := len(self._waiting) + sum(len(lines) for _, lines in self._taken):
            self.lost += unwritten
            log.error("%s: the last %d rows were not written", self.path, unwritten)


async def _wait(event: asyncio.Event, seconds: float | None) -> None:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
