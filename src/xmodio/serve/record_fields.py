"""A reading as it leaves the process, for a recording or a broker."""

import datetime
import math
import time
from typing import Any

from xmodio.polling import Counter, Point
from xmodio.values import Quality, Reading


def utc(timestamp: float) -> str:
    moment = datetime.datetime.fromtimestamp(timestamp, datetime.UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def fields(point: Point[Any], reading: Reading[Any]) -> dict[str, Any]:
    """Only a good reading has a value: few of those who plot one look at its quality."""
    quality, error = reading.quality, None if reading.error is None else str(reading.error)
    value = reading.value if quality is Quality.GOOD else None
    if isinstance(value, float):
        if math.isfinite(value):
            value = float(f"{value:.12g}")  # without the noise of scaling in the last bits
        else:
            value, quality, error = None, Quality.BAD, f"the value is {value}"
    elif not isinstance(value, int | None):
        value = str(value)
    return {
        # A stale reading carries the time of its value, which is left out here.
        "time": utc(time.time() if quality is Quality.STALE else reading.timestamp),
        "point": point.name,
        "value": value,
        "unit": point.unit,
        "quality": quality.value,
        "error": error,
    }


def fields_with_gaps(point: Point[Any], reading: Reading[Any]) -> dict[str, Any]:
    """For the broker and the web, which are not bound to a recording's columns."""
    return fields(point, reading) | ({"gaps": point.gaps} if isinstance(point, Counter) else {})
