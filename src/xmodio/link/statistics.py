"""A link's counters, in fixed memory."""

import bisect
import collections
import itertools
import math
from collections.abc import Mapping

import attrs

_SHORTEST = 1e-6
_BUCKETS_PER_E = 50  # each is 2 % wider than the one before
_BUCKETS = 1100  # up to an hour


@attrs.frozen
class LinkStatistics:
    """Counts since the driver was made, and round trips in seconds, to within 2 %.

    `errors` counts failed exchanges by the name of their error class, retried ones included.
    `busy_time` is how long the line has been in use.

    `connected` is true while the port is open. `exchanges`, `bytes_sent` and `bytes_received`
    count the traffic, and `stray_bytes` what came unasked. `retries`, `resynchronisations` and
    `reconnections` count the repairs. `p50`, `p95`, `p99` and `maximum` are None before the
    first round trip.
    """

    connected: bool
    exchanges: int
    bytes_sent: int
    bytes_received: int
    stray_bytes: int
    retries: int
    resynchronisations: int
    reconnections: int
    errors: Mapping[str, int]
    busy_time: float
    p50: float | None
    p95: float | None
    p99: float | None
    maximum: float | None


class Counters:
    def __init__(self) -> None:
        self.exchanges = self.bytes_sent = self.bytes_received = self.stray_bytes = 0
        self.retries = self.resynchronisations = self.reconnections = 0
        self.errors: collections.Counter[str] = collections.Counter()
        self.busy_time = 0.0
        self._buckets = [0] * _BUCKETS
        self._shortest, self._longest = math.inf, 0.0

    def count_error(self, error: Exception) -> None:
        public = next(c for c in type(error).__mro__ if not c.__module__.startswith("xmodio.pro"))
        self.errors[public.__name__] += 1

    def count_round_trip(self, seconds: float) -> None:
        self._buckets[_bucket_of(seconds)] += 1
        if seconds > self._longest:
            self._longest = seconds
        if seconds < self._shortest:
            self._shortest = seconds

    def snapshot(self, connected: bool) -> LinkStatistics:
        p50, p95, p99 = self._percentiles(0.50, 0.95, 0.99)
        return LinkStatistics(
            connected,
            self.exchanges,
            self.bytes_sent,
            self.bytes_received,
            self.stray_bytes,
            self.retries,
            self.resynchronisations,
            self.reconnections,
            dict(self.errors),
            self.busy_time,
            p50,
            p95,
            p99,
            None if p50 is None else self._longest,
        )

    def _percentiles(self, *shares: float) -> list[float | None]:
        if self._shortest == math.inf:
            return [None] * len(shares)
        # Most buckets are empty, and a program may ask in every cycle.
        first, last = _bucket_of(self._shortest), _bucket_of(self._longest)
        totals = list(itertools.accumulate(self._buckets[first : last + 1]))
        buckets = [first + bisect.bisect_left(totals, share * totals[-1]) for share in shares]
        return [min(_middle_of(bucket), self._longest) for bucket in buckets]


def _bucket_of(seconds: float) -> int:
    bucket = int(math.log(seconds / _SHORTEST) * _BUCKETS_PER_E) if seconds > _SHORTEST else 0
    return bucket if bucket < _BUCKETS else _BUCKETS - 1


def _middle_of(bucket: int) -> float:
    return _SHORTEST * math.exp((bucket + 0.5) / _BUCKETS_PER_E)
