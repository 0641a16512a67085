"""Decides which messages may move an output, and writes those in their order."""

import asyncio
import collections
import logging
from collections.abc import Collection, Iterable
from typing import Any

import attrs

from xmodio.channels import Line
from xmodio.errors import XmodioError
from xmodio.plant.values import parse_value
from xmodio.polling import Point
from xmodio.serve.mqtt.topics import Topics

log = logging.getLogger("xmodio.mqtt")

_LONGEST_PAYLOAD = 100
_MOST_WAITING = 256
_LONGEST_WAIT = 5.0


@attrs.frozen
class _Command:
    point: Point[Any]
    value: Any
    expires: float


class Commands:
    """Each line has its own queue, so that a dead device delays no other."""

    def __init__(
        self, points: Iterable[Point[Any]], allowed: Collection[Point[Any]], topics: Topics
    ) -> None:
        self._points = {topics.command(point.name): point for point in points}
        self._allowed = allowed
        self._waiting: dict[Line, collections.deque[_Command]] = {}
        self._writers: dict[Line, asyncio.Task[None]] = {}

    def take(self, topic: str, payload: bytes, retained: bool) -> None:
        try:
            point, value = self._understand(topic, payload, retained)
        except (ValueError, TypeError) as cause:
            log.warning("%.200s: ignored %r: %s", topic, payload[:40], cause)
            return
        line = point.channel.source.line
        waiting = self._waiting.setdefault(line, collections.deque())
        if len(waiting) >= _MOST_WAITING:
            _drop(waiting.popleft(), "commands come faster than the line carries them")
        waiting.append(_Command(point, value, asyncio.get_running_loop().time() + _LONGEST_WAIT))
        if line not in self._writers or self._writers[line].done():
            self._writers[line] = asyncio.create_task(_write(waiting), name="xmodio mqtt commands")

    async def close(self) -> None:
        for writer in self._writers.values():
            writer.cancel()
        await asyncio.gather(*self._writers.values(), return_exceptions=True)

    def _understand(self, topic: str, payload: bytes, retained: bool) -> tuple[Point[Any], Any]:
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
            return point, parse_value(point, payload.decode())
        except UnicodeDecodeError:
            raise ValueError("it is not UTF-8 text") from None


async def _write(waiting: collections.deque[_Command]) -> None:
    while waiting:
        command = waiting.popleft()
        if asyncio.get_running_loop().time() > command.expires:
            _drop(command, f"it has waited more than {_LONGEST_WAIT:g} s for the line")
            continue
        try:
            await command.point.write(command.value)
        except (XmodioError, ValueError, TypeError) as error:
            log.warning("writing %r to %r failed: %s", command.value, command.point.name, error)
        else:
            log.info("wrote %r to %r", command.value, command.point.name)


def _drop(command: _Command, cause: str) -> None:
    log.warning("%r was not written to %r: %s", command.value, command.point.name, cause)
