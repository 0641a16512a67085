"""Sends one line's writes: on change only, and merged where they wait for the same port."""

import asyncio
import time
from typing import Any

import attrs

from xmodio.channels import Script
from xmodio.errors import NotRunningError, XmodioError
from xmodio.polling.point import Point
from xmodio.values import Quality


@attrs.define(eq=False)
class _Write:
    point: Point[Any]
    value: Any
    force: bool
    caller: asyncio.Task[Any] | None
    cancellations: int
    taken: bool = False
    done: bool = False
    error: Exception | None = None

    def abandoned(self) -> bool:
        """True from the moment of `cancel()`, a loop turn before the caller gets to see it."""
        return self.caller is not None and self.caller.cancelling() > self.cancellations


class Writer:
    """Each write queues a job. The first to get the line takes along all that it can merge."""

    def __init__(self) -> None:
        self._waiting: list[_Write] = []

    async def write(self, point: Point[Any], value: Any, force: bool = False) -> None:
        caller = asyncio.current_task()
        write = _Write(point, value, force, caller, caller.cancelling() if caller else 0)
        self._waiting.append(write)
        point._writes_under_way += 1
        try:
            await asyncio.sleep(0)  # lets writes that start together merge
            while not write.done:
                line = point.channel._source.line
                await line.run(self._send(write), f"write to {point.name!r}", urgent=True)
        except Exception as error:
            if not write.done:
                if write.taken and isinstance(error, XmodioError):
                    error.may_have_happened = True  # it is on the line in another's job
                self._note_failure(write, error)
                raise
        finally:
            point._writes_under_way -= 1
            if write in self._waiting:
                self._waiting.remove(write)
        if write.error is not None:
            raise write.error

    async def restore(self, point: Point[Any]) -> None:
        """Write the last confirmed value again, unless the user has a newer one on its way."""
        if point._wanted is not None and not point._writes_under_way:
            wanted = point._wanted
            try:
                await self.write(point, wanted, force=True)
            except Exception:
                if not point._writes_under_way:
                    point._wanted = wanted  # the next read-back tries again
                raise

    def refuse_waiting(self) -> None:
        """Nothing that was asked for earlier may follow the safe values."""
        for write in self._waiting:
            write.taken = write.done = True
            write.error = NotRunningError(f"{write.point.name!r} was not written: polling ended")
        self._waiting.clear()

    def _send(self, own: _Write) -> Script[None]:
        if own.taken:
            return
        batch = self._take_batch(own)
        needed = [write for write in batch if write.force or not _already_holds(write)]
        try:
            if needed:
                changes = [(w.point.channel, w.point.channel._encode(w.value)) for w in needed]
                yield from own.point.channel._source.write(changes)
        except Exception as error:
            for write in batch:
                write.done, write.error = True, error
                self._note_failure(write, error)
            return
        now, timestamp = asyncio.get_running_loop().time(), time.time()
        for write in batch:
            write.done, write.point._wanted = True, write.value
        for write in needed:
            write.point._turn.renew(now)
            write.point._set_good(write.value, timestamp, now)
            _reread_overlapping(write.point)

    def _take_batch(self, own: _Write) -> list[_Write]:
        """The oldest writes to a port, up to the first that would undo one of them."""
        target, batch, mask = own.point.channel, [], 0
        for write in self._waiting:
            channel = write.point.channel
            if channel._source is target._source and channel._port == target._port:
                if write is not own and write.abandoned():
                    continue
                if channel._mask & mask:
                    break
                mask |= channel._mask
                write.taken = True
                batch.append(write)
        self._waiting = [write for write in self._waiting if not write.taken]
        return batch

    @staticmethod
    def _note_failure(write: _Write, error: Exception) -> None:
        # The user has asked for something else since, so the old value must not be restored.
        write.point._wanted = None
        if not isinstance(error, ValueError | TypeError):
            write.point._set_bad(error)
            write.point._poller._reread(write.point)


def _already_holds(write: _Write) -> bool:
    point = write.point
    return point.reading.quality is Quality.GOOD and point.channel._holds(write.value)


def _reread_overlapping(written: Point[Any]) -> None:
    channel = written.channel
    for point in written._turn.device.points():
        other = point.channel
        if point is not written and other._port == channel._port and other._mask & channel._mask:
            point._wanted = None
            point._poller._reread(point)
