import pytest

from xmodio.support.durations import format_duration, parse_duration


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("0.02", 0.02),
        ("20ms", 0.02),
        ("50 µs", 50e-6),
        (" 1.5 S ", 1.5),
        ("1min", 60),
        ("8h", 28_800),
        ("2d", 172_800),
        ("1h 30min", 5400),
        ("1e3", 1000),
        ("-1min30s", -90),
    ],
)
def test_a_duration(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", ["", "1m", "h", "nan", "1h30", "1:30", "1 000 s", "1h-5min"])
def test_what_is_unclear_is_refused_with_the_units(text):
    with pytest.raises(ValueError, match="the units are us, ms, s, min, h and d"):
        parse_duration(text)


def test_a_decimal_comma_is_named():
    with pytest.raises(ValueError, match="decimal comma"):
        parse_duration("1,5h")


@pytest.mark.parametrize("text", ["0s", "0.5ms", "300ms", "1.5s", "90s", "2min", "36h", "7d"])
def test_a_duration_is_shown_as_it_would_be_typed(text):
    assert format_duration(parse_duration(text)) == text
