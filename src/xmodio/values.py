"""What drivers and the poller hand to users."""

from typing import Generic, TypeVar

import attrs

from xmodio.support.checks import Spelled

T_co = TypeVar("T_co", covariant=True)


@attrs.frozen
class AnalogValue:
    """A converter's code, and the voltage that it stands for."""

    raw: int
    volts: float


class Quality(Spelled):
    """How far a reading's value can be trusted."""

    UNKNOWN = "unknown"
    GOOD = "good"
    STALE = "stale"
    BAD = "bad"


@attrs.frozen
class Reading(Generic[T_co]):
    """A point's state. Unless `quality` is good, `value` is the last good value, or None.

    `timestamp` is in seconds since the epoch: when the value was read or, for a bad reading,
    when the attempt failed.
    """

    value: T_co | None
    quality: Quality
    timestamp: float
    error: Exception | None = None
