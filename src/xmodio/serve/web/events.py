"""Turns a plant's changes into server-sent events, once for all clients."""

import asyncio
import collections
import contextlib
import itertools
import json
from collections.abc import AsyncGenerator
from typing import Any

from xmodio.plant import Plant
from xmodio.polling import Point
from xmodio.serve.record_fields import fields_with_gaps
from xmodio.values import Reading

BACKLOG = 2000
# Changes go out together at this period, so that a client costs the poller's loop little.
_BATCH_PERIOD = 0.1
_SIGN_OF_LIFE_PERIOD = 2.0
_SIGN_OF_LIFE = b": alive\n\n"
_GAP = b'event: gap\ndata: {"error": "changes were skipped; every point follows"}\n\n'


def _event(point: Point[Any], reading: Reading[Any]) -> bytes:
    return f"data: {json.dumps(fields_with_gaps(point, reading))}\n\n".encode()


class Events:
    """All clients read one backlog. One that falls behind it is told so, and starts afresh."""

    def __init__(self, plant: Plant) -> None:
        self.streams = 0
        self._plant = plant
        self._backlog: collections.deque[bytes] = collections.deque(maxlen=BACKLOG)
        self._count = 0
        self._news = asyncio.Event()
        self._ended = False

    def add(self, point: Point[Any], reading: Reading[Any]) -> None:
        if self.streams:
            self._backlog.append(_event(point, reading))
            self._count += 1
            self._announce()

    def skip(self) -> None:
        """Changes have been missed."""
        self._backlog.clear()
        self._count += 1
        self._announce()

    def end(self) -> None:
        self._ended = True
        self._announce()

    async def stream(self) -> AsyncGenerator[bytes, None]:
        """Every point, and then the changes until the plant ends. Close it after use."""
        self.streams += 1
        try:
            sent, chunk = self._count, self._every_point()
            while True:
                yield chunk
                if not self._ended:
                    await asyncio.sleep(_BATCH_PERIOD)
                if sent == self._count:
                    if self._ended:
                        return
                    with contextlib.suppress(TimeoutError):
                        async with asyncio.timeout(_SIGN_OF_LIFE_PERIOD):
                            await self._news.wait()
                sent, chunk = self._count, self._newest(self._count - sent)
        finally:
            self.streams -= 1

    def _newest(self, count: int) -> bytes:
        if count > len(self._backlog):
            return _GAP + self._every_point()
        newest_first = [*itertools.islice(reversed(self._backlog), count)]
        return b"".join(reversed(newest_first)) or _SIGN_OF_LIFE

    def _every_point(self) -> bytes:
        return b"".join(_event(point, point.reading) for point in self._plant.points.values())

    def _announce(self) -> None:
        self._news.set()
        self._news.clear()
