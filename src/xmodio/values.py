"""What drivers and the poller hand to users."""

from typing import Generic, TypedDict, TypeVar

import attrs

from xmodio.support.checks import Spelled

T_co = TypeVar("T_co", covariant=True)


@attrs.frozen
class AnalogValue:
    """A converter's code, and the voltage that it stands for.

    `raw` is the code, and `volts` the voltage.
    """

    raw: int
    volts: float


class Quality(Spelled):
    """How far a reading's value can be trusted.

    `GOOD`: the latest poll or write succeeded. `BAD`: it failed. `STALE`: the value is too old,
    or polling has ended. `UNKNOWN`: there has been no value yet.
    """

    UNKNOWN = "unknown"
    GOOD = "good"
    STALE = "stale"
    BAD = "bad"


class _Fields(TypedDict, Generic[T_co]):
    value: T_co | None
    quality: str
    time: str
    error: str | None


@attrs.frozen(eq=False)
class Reading(Generic[T_co]):
    """A point's state. Unless `quality` is good, `value` is the last good value, or None.

    `timestamp` is in seconds since the epoch: when the value was asked for or, for a bad reading,
    when the attempt failed.

    `error` says why a reading is bad.
    """

    value: T_co | None
    quality: Quality
    timestamp: float
    error: Exception | None = None

    def as_dict(self) -> _Fields[T_co]:
        """The reading for `json.dumps`: `value`, `quality`, `time` in UTC, and `error` as text."""
        import datetime  # every driver loads this module, and few need that one

        return {
            "value": self.value,
            "quality": self.quality.value,
            "time": datetime.datetime.fromtimestamp(self.timestamp, datetime.UTC).isoformat(),
            "error": None if self.error is None else str(self.error),
        }

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Reading):
            return NotImplemented
        return attrs.astuple(self, recurse=False) == attrs.astuple(other, recurse=False)

    def __hash__(self) -> int:
        return hash(attrs.astuple(self, recurse=False))


class GoodReading(Reading[T_co]):
    """A reading whose quality is good, so that it has a value."""

    __slots__ = ()
    value: T_co
