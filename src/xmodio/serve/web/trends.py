"""Each point's last hour, in fixed memory."""

import collections
import math
from collections.abc import Iterable
from typing import Any

from xmodio.polling import Point
from xmodio.support import clock
from xmodio.values import Quality, Reading

STEP = 10
STEPS = 360

_Span = tuple[float, float] | None


class Trends:
    """For each `STEP` seconds the least and the greatest good value, so that no spike is lost."""

    def __init__(self, points: Iterable[Point[Any]]) -> None:
        self._spans: dict[Point[Any], collections.deque[_Span]] = {
            point: collections.deque([None], maxlen=STEPS) for point in points
        }

    def of(self, point: Point[Any]) -> list[_Span]:
        """Oldest first. The last is still growing. None is a step without any good value."""
        return list(self._spans[point])

    def add(self, point: Point[Any], reading: Reading[Any]) -> None:
        value, spans = reading.value, self._spans[point]
        good = reading.quality is Quality.GOOD
        if good and isinstance(value, int | float) and math.isfinite(value):
            low, high = spans[-1] or (value, value)
            spans[-1] = float(min(low, value)), float(max(high, value))

    async def keep_time(self) -> None:
        start, step = clock.now(), 0
        while True:
            await clock.sleep_until(start + (step + 1) * STEP)
            passed = max(int((clock.now() - start) / STEP) - step, 1)
            step += passed
            for point, spans in self._spans.items():
                spans.extend([None] * min(passed, STEPS))
                self.add(point, point.reading)
