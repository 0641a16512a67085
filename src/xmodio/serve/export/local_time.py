"""The local clock, as a spreadsheet counts it, across changes of daylight-saving time."""

import datetime
import itertools
import time
from collections.abc import Iterator

DAY = 86_400
_EPOCH_AS_SERIAL = 25_569


def offset(moment: float) -> int:
    """How many seconds the local clock is ahead of UTC at that moment."""
    return time.localtime(moment).tm_gmtoff


def offset_changes(first: float, last: float) -> bool:
    return any(offset(day) != offset(last) for day in range(int(first), int(last) + 1, DAY))


def offset_name(seconds: int) -> str:
    return str(datetime.timezone(datetime.timedelta(seconds=seconds)))


def serial(local_seconds: float) -> float:
    """A spreadsheet's date: days since 30 December 1899."""
    return local_seconds / DAY + _EPOCH_AS_SERIAL


def ticks(first: float, every: float) -> Iterator[float]:
    """The round local times from `first` on, `every` seconds apart."""
    if every > 3600 and (DAY % every == 0 or every % DAY == 0):
        return (tick for tick in _by_the_clock(first, every) if tick >= first)
    # In whole microseconds, so that a tick and a row of the same time are equal floats.
    step, start = round(every * 1e6), round(first * 1e6)
    since_midnight = (start + offset(first) * 10**6) % (DAY * 10**6)
    return (tick / 10**6 for tick in itertools.count(start + -since_midnight % step, step))


def _by_the_clock(first: float, every: float) -> Iterator[float]:
    """Midnight stays midnight, although a day may have 23 or 25 hours."""
    clock = datetime.datetime.combine(datetime.date.fromtimestamp(first), datetime.time())
    step = datetime.timedelta(seconds=every)
    if every > DAY and clock.timestamp() < first:
        clock += datetime.timedelta(days=1)
    while True:
        yield clock.timestamp()
        clock += step
