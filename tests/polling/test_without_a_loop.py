"""The output record, the timetable and the filters, which need no loop and no clock."""

import math

import pytest

import xmodio
from xmodio.channels import OutputRecord, tracked
from xmodio.devices.latch import Latch
from xmodio.polling.conditioning import Debounce, Tally
from xmodio.polling.reservations import Reservations
from xmodio.polling.timetable import Rota, choose


def held(value, at=0.0, **options):
    record = OutputRecord(**options)
    record.request(value, 1)
    record.sent(value)
    record.confirmed(value, at)
    return record


def test_a_write_is_skipped_only_on_the_devices_recent_word():
    record = held(5)
    assert [record.may_skip(5, now) for now in (0.1, 0.101)] == [True, False]
    record.shown(5, 7.0)
    assert (record.may_skip(5, 7.05), record.may_skip(6, 7.05)) == (True, False)
    assert not held(5, readable=False).may_skip(5, 0)


def test_a_lost_output_stays_lost_until_it_is_written():
    record = held(5)
    assert [record.shown(value, 1) for value in (0, 0, 5)] == [True, False, False]
    record.carried(5, 2)
    assert record.in_doubt
    record.confirmed(5, 3)
    assert record.holds(5)


def test_an_output_that_we_never_wrote_cannot_be_lost():
    record = OutputRecord()
    assert [record.shown(value, 0) for value in (1, 0)] == [False, False]
    record.lose()
    assert not record.in_doubt


def test_a_suspect_output_recovers_when_it_reads_right_again():
    record = held(1)
    record.overridden()
    assert record.in_doubt
    record.shown(1, 1)
    assert record.holds(1)


@pytest.mark.parametrize(("actual", "in_doubt"), [(5, False), (6, False), (0, True)])
def test_a_read_settles_an_unconfirmed_write(actual, in_doubt):
    record = held(5)
    record.sent(6)
    assert record.in_doubt
    record.shown(actual, 1)
    assert (record.value, record.in_doubt) == (actual, in_doubt)


def test_the_latest_request_counts_whenever_its_outcome_is_reported():
    record = held(5)
    record.request(7, 3)
    record.request(6, 2)
    assert (record.requested, record.intended) == (7, 7)
    record.withdraw(8, 4)
    assert (record.requested, record.intended) == (None, 5)


@pytest.mark.parametrize("may_have_happened", [False, True])
def test_a_failed_write_leaves_doubt_only_if_it_may_have_happened(may_have_happened):
    record, error = held(5), xmodio.DeviceError("refused")
    error.may_have_happened = may_have_happened
    script = tracked((step for step in ["request"]), {record: 6}, lambda: 0)
    next(script)
    with pytest.raises(xmodio.DeviceError):
        script.throw(error)
    assert (record.value, record.in_doubt) == (5, may_have_happened)


@pytest.mark.parametrize(
    ("actual", "telling", "value", "unconfirmed"),
    [(0x0F, 0xFF, 0x0F, 0), (0xF0, 0xFF, 0xF0, 0), (0xFF, 0xFF, 0xF0, 0xFF), (0, 0, 0xF0, 0xFF)],
)
def test_a_write_to_a_latch_happens_whole_or_not_at_all(actual, telling, value, unconfirmed):
    latch = Latch()
    for record, level in latch.targets(0xFF, 0xF0).items():
        record.confirmed(level, 0)
        record.sent(1 - level)
    latch.settle(actual, 1, telling)
    assert (latch.value, latch.unconfirmed) == (value, unconfirmed)


def rota(*periods, urgent=False):
    made = Rota(urgent)
    for period in periods:
        made.turn(period)
    made.take(0, 0)
    return made


def test_deadlines_lie_on_a_grid_and_missed_ones_are_counted():
    turns = rota(0.1, 0.25)
    assert choose([turns], 0.05) == (None, 0.1)
    assert [turn.period for turn in turns.take(0.13, 0)] == [0.1]
    fast, slow = turns.take(0.57, 0)
    assert (fast.due, slow.due) == pytest.approx((0.6, 0.75))
    assert (fast.missed, slow.missed) == (3, 1)


def test_who_goes_first():
    flat_out, early, late, urgent = rota(0), rota(0.02), rota(0.2), rota(0.3, urgent=True)
    assert choose([flat_out, early], 0.05)[0] is early
    assert choose([flat_out, late], 0.25)[0] is flat_out
    assert choose([flat_out, early, late, urgent], 0.3)[0] is urgent
    early.resumes_at = 1
    assert choose([early], 0.5) == (None, 1)


def test_a_failing_source_backs_off_and_is_then_polled_whole():
    turns, pauses = rota(0.01, 3600), []
    for _ in range(8):
        turns.failed(10)
        pauses.append(choose([turns], 10)[1] - 10)
    assert pauses == pytest.approx([0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 2, 2])
    assert len(turns.take(12, 0)) == 2
    assert choose([], 0) == (None, math.inf)


def test_one_slow_fetch_does_not_make_slow_ones_good():
    (turn,) = rota(0.1).turns.values()
    for seconds in (0.01, 2):
        turn.note_latency(seconds)
    assert turn.lifetime == pytest.approx(0.45)


def test_debouncing():
    debounce = Debounce(1)
    samples = [(0, "a"), (1, "b"), (1.5, "a"), (2, "b"), (3, "b")]
    assert [debounce.take(sample, at, at) for at, sample in samples] == [*"aaaab"]
    debounce.interrupt()
    assert [debounce.take("b", at, at) for at in (4, 4.5, 5)] == [None, None, "b"]


@pytest.mark.parametrize(("lapse", "gaps"), [(0.03, 0), (0.031, 1), (0.089, 1), (0.091, 2)])
def test_how_many_pulses_fit_into_a_lapse(lapse, gaps):
    tally = Tally(0.03, "rising")
    assert [tally.take(False, 0, 0.002), tally.take(True, lapse, lapse + 0.002)] == [0, 1]
    assert tally.gaps == gaps


@pytest.mark.parametrize(
    ("overrun", "cautious", "last_start"),
    [(0, True, 0.094), (0.01, True, 0.084), (0.01, False, 0.094), (3, True, 0.069)],
)
def test_the_last_fetch_before_the_end_of_a_pulse(overrun, cautious, last_start):
    reservations = Reservations()
    reservations.note_fetch(0.005, 0.005 + overrun)
    reservations.make("bell", 0.1, now=0)
    reservations.make("horn", 0.2, now=0)
    starts = last_start - 1e-6, last_start + 1e-6
    assert [reservations.in_the_way(0.005, now, cautious) for now in starts] == [None, 0.1]
    reservations.cancel("bell")
    assert reservations.in_the_way(0.005, 0.099, cautious) is None


def test_a_slow_fetch_is_forgotten_after_many_quick_ones():
    reservations = Reservations()
    reservations.make("bell", 0.1, now=0)
    for took in [0.05] + [0.005] * 200:
        reservations.note_fetch(0.005, took)
    assert reservations.in_the_way(0.005, 0.09, True) is None
