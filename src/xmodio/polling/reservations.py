"""The times at which pulses will need a line. No I/O and no clock: times are passed in."""

import collections

# What a fetch may take beyond its time on the wire, on a line that has never been slower.
_OVERHEAD = 0.001
_FETCHES_REMEMBERED = 128
# Caution keeps the line idle for no more than this share of a pulse, and these seconds.
_IDLE_SHARE, _LONGEST_IDLE = 0.25, 0.05


class Reservations:
    """An adapter, a bridge or a busy host makes fetches overrun, so the latest ones are a guide."""

    def __init__(self) -> None:
        self._times: dict[object, tuple[float, float]] = {}
        self._overruns: collections.deque[float] = collections.deque(maxlen=_FETCHES_REMEMBERED)

    def make(self, key: object, when: float, now: float) -> None:
        self._times[key] = when, min(_IDLE_SHARE * (when - now), _LONGEST_IDLE)

    def cancel(self, key: object) -> None:
        self._times.pop(key, None)

    def note_fetch(self, wire_time: float, took: float) -> None:
        self._overruns.append(took - wire_time)

    def in_the_way(self, wire_time: float, now: float, cautious: bool) -> float | None:
        """The first reserved time, if a fetch that starts now might still be running then."""
        if not self._times:
            return None
        when, patience = min(self._times.values())
        spare = when - now - wire_time - _OVERHEAD
        if spare < 0 or (cautious and spare < patience and spare < max(self._overruns, default=0)):
            return when
        return None
