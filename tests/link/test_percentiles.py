import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from xmodio.link.statistics import Counters


def percentiles_of(round_trips):
    counters = Counters()
    for seconds in round_trips:
        counters.count_round_trip(seconds)
    counts = counters.snapshot(connected=True)
    return counts.p50, counts.p95, counts.p99, counts.maximum


@given(st.lists(st.floats(1e-6, 3000), min_size=1, max_size=200))
def test_percentiles_are_within_two_percent(round_trips):
    ordered = sorted(round_trips)
    exact = [ordered[math.ceil(share * len(ordered)) - 1] for share in (0.50, 0.95, 0.99, 1)]
    assert percentiles_of(round_trips) == pytest.approx(exact, rel=0.02)


def test_there_are_none_before_the_first_round_trip():
    assert percentiles_of([]) == (None, None, None, None)


def test_round_trips_beyond_the_scale_count_at_its_ends():
    assert percentiles_of([0.0]) == (0.0, 0.0, 0.0, 0.0)
    assert percentiles_of([0.0, 1e6]) == pytest.approx((1e-6, 3600, 3600, 1e6), rel=0.02)
