"""The card's timers, and the arithmetic that stretches them with a counter in software."""

import attrs

from xmodio.support import checks

CLOCK_HZ = 500_000
TIMER_A_INTERRUPT = 0x83
TIMER_BITS = {"A": 12, "B": 16}

# Rounding the software count down can double the timer's, so it aims below half of its range.
_AIMED_COUNT = {"A": 2000, "B": 32000}


@attrs.frozen
class TimerDivider:
    """The timer interrupts every `count` ticks, and software acts on every `soft_count`-th."""

    count: int
    soft_count: int

    @property
    def frequency(self) -> float:
        """Of a square wave that changes level each time the software acts, in hertz."""
        return CLOCK_HZ / (2 * self.count * self.soft_count)


def timer_divider(frequency: int, timer: str = "A") -> TimerDivider:
    """The counts for a square wave of `frequency` hertz, by the manual's integer arithmetic."""
    frequency = checks.integer("frequency", frequency, 1, CLOCK_HZ // 2)
    if not isinstance(timer, str) or timer.upper() not in _AIMED_COUNT:
        raise ValueError(f"timer must be A or B, not {timer!r}")
    soft_count = max(1, CLOCK_HZ // (2 * frequency * _AIMED_COUNT[timer.upper()]))
    return TimerDivider(CLOCK_HZ // (2 * frequency * soft_count), soft_count)
