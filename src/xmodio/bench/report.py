"""What a measurement found. All times are in seconds."""

import math
from collections.abc import Sequence

import attrs

_BINS = 10
_LATENCY_TIMER = 0.016
_TIMER_TOLERANCE = 0.002


@attrs.frozen
class Timing:
    """One command's round trips. `histogram` has each bin's upper end and its count.

    `errors` counts calls that failed or needed a retry; their times are left out.

    `command` is its name, and `count` the number of times measured. `p50`, `p95`, `p99` and
    `maximum` are in seconds. So is `wire_limit`, the least that line and device allow. `ratio`
    is `p50` divided by that.
    """

    command: str
    count: int
    errors: int
    p50: float
    p95: float
    p99: float
    maximum: float
    wire_limit: float
    ratio: float
    histogram: Sequence[tuple[float, int]]


@attrs.frozen
class Report:
    """`advice` names likely causes of slowness, in words for the user.

    `timings` has one entry for each command. `port` and `line` say where they were measured, and
    in which format.
    """

    port: str
    line: str
    timings: Sequence[Timing]
    advice: Sequence[str]


def timing_of(command: str, times: Sequence[float], errors: int, wire_limit: float) -> Timing:
    times = sorted(times)
    p50, p95, p99 = (times[math.ceil(p * len(times) / 100) - 1] for p in (50, 95, 99))
    ratio, bins = p50 / wire_limit, _histogram(times)
    return Timing(command, len(times), errors, p50, p95, p99, times[-1], wire_limit, ratio, bins)


def advice_on(timings: Sequence[Timing]) -> list[str]:
    advice = []
    if sum(map(_held_by_latency_timer, timings)) > len(timings) / 2:
        advice.append(
            "Replies are held up as by a USB adapter's 16 ms latency timer. Set it to 1 ms: on "
            "Linux in /sys/bus/usb-serial/devices/*/latency_timer, on Windows in the port's "
            "advanced settings."
        )
    if any(timing.ratio < 0.9 for timing in timings):
        advice.append(
            "Some replies beat the line limit: this is a simulator without timing, or the line "
            "runs at a higher baud rate than was given."
        )
    if any(timing.errors for timing in timings):
        advice.append("Some exchanges failed: check the cable, or raise the timeout.")
    return advice


def _held_by_latency_timer(timing: Timing) -> bool:
    """The timer either restarts with each request, or runs free and rounds times up to its beat."""
    extra = timing.p50 - timing.wire_limit
    on_the_beat = abs(math.remainder(timing.p50, _LATENCY_TIMER)) < _TIMER_TOLERANCE
    adds_a_beat = abs(extra - _LATENCY_TIMER) < 2 * _TIMER_TOLERANCE
    return adds_a_beat or (on_the_beat and _TIMER_TOLERANCE < extra < _LATENCY_TIMER)


def _histogram(times: Sequence[float]) -> list[tuple[float, int]]:
    low, width = times[0], (times[-1] - times[0]) / _BINS
    if width < 1e-9:
        return [(times[-1], len(times))]
    counts = [0] * _BINS
    for time in times:
        counts[min(int((time - low) / width), _BINS - 1)] += 1
    return [(low + (index + 1) * width, count) for index, count in enumerate(counts)]
