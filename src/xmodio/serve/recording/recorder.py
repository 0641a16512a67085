"""Takes readings from a poller to a file, with the disk kept off the event loop."""

import asyncio
import contextlib
import functools
import logging
import math
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from xmodio.polling import Poller
from xmodio.serve.record_fields import fields, utc
from xmodio.serve.recording.file import RecordingFile
from xmodio.serve.recording.formats import format_for
from xmodio.support.tasks import in_thread, uninterrupted
from xmodio.values import Quality

log = logging.getLogger("xmodio.recording")

_WRITE_PERIOD = 0.2
_SYNC_PERIOD = 1.0
_LAST_WRITE_TIMEOUT = 10.0
_MOST_WAITING_ROWS = 100_000


class Recorder:
    """Records each change; with `polls` each reading; with `every` all points at that period."""

    def __init__(
        self,
        poller: Poller,
        path: str | os.PathLike[str],
        *,
        polls: bool = False,
        every: float | None = None,
    ) -> None:
        self.rows = self.lost = 0
        self._poller, self._path, self._polls, self._every = poller, Path(path), polls, every
        self._format = format_for(self._path)
        self._waiting: list[str] = []
        self._gap = 0
        self._gap_start = 0.0
        self._ended = asyncio.Event()

    async def run(
        self, seconds: float | None = None, started: Callable[[], object] = lambda: None
    ) -> None:
        """Run the poller until cancelled, or for `seconds`. Its safe values precede any waiting.

        The file is opened first, so a file that is refused leaves all outputs alone.
        """
        file = await in_thread(lambda: RecordingFile(self._path, self._format))
        disk = [asyncio.create_task(job(file)) for job in (self._keep_writing, self._keep_syncing)]
        follower = None
        try:
            async with self._poller:
                follower = asyncio.create_task(self._sample() if self._every else self._follow())
                started()
                await asyncio.wait(
                    [follower, *disk], timeout=seconds, return_when="FIRST_COMPLETED"
                )
        finally:
            await uninterrupted(self._finish(file, follower, disk))

    async def _follow(self) -> None:
        subscribe = self._poller.updates if self._polls else self._poller.changes
        readings = subscribe(buffer=_MOST_WAITING_ROWS)
        for point in self._poller.points.values():
            if point.reading.quality is not Quality.UNKNOWN:
                self._add(fields(point, point.reading))
        async for point, reading in readings:
            self._add(fields(point, reading))

    async def _sample(self) -> None:
        assert self._every is not None
        loop = asyncio.get_running_loop()
        await self._poller.refresh()
        start, turn = loop.time(), 0
        while True:
            self._add_every_point()
            turn = max(turn, math.floor((loop.time() - start) / self._every)) + 1
            await asyncio.sleep(start + turn * self._every - loop.time())

    def _add_every_point(self) -> None:
        now = utc(time.time())
        for point in self._poller.points.values():
            self._add(fields(point, point.reading) | {"time": now})

    def _add(self, row: dict[str, Any]) -> None:
        if len(self._waiting) < _MOST_WAITING_ROWS:
            self._waiting.append(self._format.line(row))
            return
        if not self._gap:
            self._gap_start = time.time()
            log.warning("%s: the disk does not keep up, and readings are lost", self._path)
        self._gap += 1
        self.lost += 1

    def _take_waiting(self) -> list[str]:
        lines, self._waiting = self._waiting, []
        if self._gap:
            # No value may seem to have held through the gap, nor stay out of date after it.
            unknown = {
                "time": utc(self._gap_start),
                "value": None,
                "quality": Quality.UNKNOWN.value,
                "error": f"{self._gap} rows of this recording were lost: the disk was too slow",
            }
            self._gap = 0
            for point in self._poller.points.values():
                lines.append(self._format.line(fields(point, point.reading) | unknown))
            self._add_every_point()
        return lines

    async def _keep_writing(self, file: RecordingFile) -> None:
        while self._waiting or not self._ended.is_set():
            await self._pause(_WRITE_PERIOD)
            if lines := self._take_waiting():
                await in_thread(functools.partial(file.append, lines))
                self.rows += len(lines)
        await in_thread(file.sync)

    async def _keep_syncing(self, file: RecordingFile) -> None:
        """Apart from writing, which one slow sync of a memory card would hold up for seconds."""
        synced = 0
        while not self._ended.is_set():
            if synced != self.rows:
                synced = self.rows
                await in_thread(file.sync)
            await self._pause(_SYNC_PERIOD)

    async def _pause(self, seconds: float) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._ended.wait()

    async def _finish(
        self,
        file: RecordingFile,
        follower: asyncio.Task[None] | None,
        disk: list[asyncio.Task[None]],
    ) -> None:
        if follower is not None:
            if self._every:
                follower.cancel()
                self._add_every_point()
            await asyncio.wait([follower])
        self._ended.set()
        _, stuck = await asyncio.wait(disk, timeout=_LAST_WRITE_TIMEOUT)
        for task in stuck:
            task.cancel()
        ended = [t for t in (follower, *disk) if t is not None and t.done() and not t.cancelled()]
        errors = [error for task in ended if (error := task.exception())]
        if stuck:  # a thread still uses the file, so it stays open
            raise OSError(
                f"{self._path}: the disk has not answered for {_LAST_WRITE_TIMEOUT:g} s; "
                "the last rows may be missing"
            )
        await in_thread(file.close)
        if errors:
            raise errors[0]
