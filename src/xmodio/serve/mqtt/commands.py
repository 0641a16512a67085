"""Decides which messages may move an output, and writes those in their order."""

import asyncio
import collections
import logging
from collections.abc import Collection, Coroutine, Iterable, Mapping
from typing import Any

import attrs

from xmodio.channels import Line
from xmodio.channels.channel import drive_of
from xmodio.errors import XmodioError
from xmodio.plant.values import parse_value
from xmodio.polling import Point
from xmodio.serve.mqtt.topics import Topics
from xmodio.support import clock

log = logging.getLogger("xmodio.mqtt")

PULSE = "pulse"

_LONGEST_PAYLOAD = 100
_MOST_WAITING = 256
_LONGEST_WAIT = 5.0
_LOOK_PERIOD = 0.005


@attrs.frozen
class _Command:
    point: Point[Any]
    value: Any
    pulse: float | None = None
    expires: float = attrs.field(factory=lambda: clock.now() + _LONGEST_WAIT)


class Commands:
    """Each line has its own queue, so that a dead device delays no other.

    A command holds up its queue only while it needs the line: not for a dead time or a pulse.
    """

    def __init__(
        self,
        points: Iterable[Point[Any]],
        allowed: Collection[Point[Any]],
        topics: Topics,
        pulses: Mapping[str, float],
    ) -> None:
        self._points = {topics.command(point.name): point for point in points}
        self._allowed, self._pulses = allowed, pulses
        self._waiting: dict[Line, collections.deque[_Command]] = {}
        self._writers: dict[Line, asyncio.Task[None]] = {}
        self._latest: dict[Point[Any], asyncio.Task[None]] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    def take(self, topic: str, payload: bytes, retained: bool) -> None:
        try:
            command = self._understand(topic, payload, retained)
        except (ValueError, TypeError) as cause:
            log.warning("%.200s: ignored %r: %s", topic, payload[:40], cause)
            return
        line = command.point.channel.source.line
        waiting = self._waiting.setdefault(line, collections.deque())
        if len(waiting) >= _MOST_WAITING:
            _drop(waiting.popleft(), "commands come faster than the line carries them")
        waiting.append(command)
        if line not in self._writers or self._writers[line].done():
            self._writers[line] = self._spawn(self._write(waiting))

    def drop_all(self, cause: str) -> None:
        """From now on, no command taken so far goes to the line. A running pulse still ends."""
        for waiting in self._waiting.values():
            while waiting:
                _drop(waiting.popleft(), cause)
        self._writers.clear()
        for task in self._tasks:
            task.cancel()

    async def close(self) -> None:
        self.drop_all("the bridge has ended")
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work, name="xmodio mqtt commands")
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def _write(self, waiting: collections.deque[_Command]) -> None:
        while waiting:
            command = waiting.popleft()
            point = command.point
            if clock.now() > command.expires:
                _drop(command, f"it has waited more than {_LONGEST_WAIT:g} s for the line")
                continue
            if point in self._latest:
                self._latest[point].cancel()  # in case it still waits out a dead time
            task = self._latest[point] = self._spawn(_carry_out(command))
            while True:
                await asyncio.wait([task], timeout=_LOOK_PERIOD)
                if task.done() or not _is_on_the_line(point):
                    break

    def _understand(self, topic: str, payload: bytes, retained: bool) -> _Command:
        point = self._points.get(topic)
        if point is None:
            raise ValueError("the plant has no such point")
        if point not in self._allowed:
            raise ValueError(f"{point.name!r} has no `mqtt_write = true` in the plant file")
        if retained:
            raise ValueError("it is retained, so it may be of any age; send it without retain")
        if len(payload) > _LONGEST_PAYLOAD:
            raise ValueError(f"it is longer than {_LONGEST_PAYLOAD} bytes")
        try:
            text = payload.decode()
        except UnicodeDecodeError:
            raise ValueError("it is not UTF-8 text") from None
        if text.strip().lower() != PULSE:
            return _Command(point, parse_value(point, text))
        if point.name not in self._pulses:
            raise ValueError(f"{point.name!r} has no `pulse` in the plant file")
        return _Command(point, PULSE, self._pulses[point.name])


def _is_on_the_line(point: Point[Any]) -> bool:
    writes = point.channel.source.line.writes
    return any(writes.unfinished(record) for record in drive_of(point.channel).records)


async def _carry_out(command: _Command) -> None:
    point, value = command.point, command.value
    try:
        await (point.write(value) if command.pulse is None else point.pulse(command.pulse))
    except (XmodioError, ValueError, TypeError) as error:
        log.warning("writing %r to %r failed: %s", value, point.name, error)
    else:
        log.debug("wrote %r to %r", value, point.name)


def _drop(command: _Command, cause: str) -> None:
    log.warning("%r was not written to %r: %s", command.value, command.point.name, cause)
