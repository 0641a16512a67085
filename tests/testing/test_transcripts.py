import pytest

from xmodio.testing import assert_transcript

IDENT, STATUS, VERSION = (b"\x10", b"\xc0"), (b"\x30", b"\xc7"), (b"\x50", b"\x01\x06")


@pytest.fixture
def simulator(i2c_modem_simulator):
    i2c_modem_simulator.exchange(b"\x10\x30\x10\x50")
    return i2c_modem_simulator


@pytest.mark.parametrize(
    "expected",
    [
        [IDENT, STATUS, IDENT, VERSION],
        [..., IDENT, VERSION],
        [IDENT, ..., VERSION, ...],
        [..., STATUS, ...],
    ],
)
def test_what_matches_is_forgotten(simulator, expected):
    assert_transcript(simulator, expected)
    assert_transcript(simulator, [])


@pytest.mark.parametrize(
    "expected",
    [
        [],
        [IDENT, STATUS, IDENT],
        [STATUS, IDENT, VERSION],
        [IDENT, STATUS, IDENT, VERSION, VERSION],
        [..., VERSION, ..., STATUS, ...],
        [STATUS, ...],
        [..., (b"\x50", b"\x01\x04")],
    ],
)
def test_what_differs_fails(simulator, expected):
    with pytest.raises(AssertionError, match="the transcript differs"):
        assert_transcript(simulator, expected)


def test_the_difference_is_shown_as_hex_or_as_text(simulator, mcb537_simulator):
    with pytest.raises(AssertionError, match=r"\n-50 -> 01 04\n\+50 -> 01 06$"):
        assert_transcript(simulator, [IDENT, STATUS, IDENT, (b"\x50", b"\x01\x04")])
    mcb537_simulator.exchange(b"!IA$")
    with pytest.raises(AssertionError, match=r"\+b'!IA\$' -> b'%IA:FF\$'"):
        assert_transcript(mcb537_simulator, [])


def test_an_unanswered_request_has_an_empty_reply(simulator):
    simulator.exchange(b"\x40\x40")
    assert_transcript(simulator, [..., (b"\x40\x40", b"")])


def test_a_transcript_that_has_lost_its_start_cannot_pass_as_whole(simulator):
    simulator.exchange(b"\x10" * 500)
    with pytest.raises(AssertionError, match="lost its start"):
        assert_transcript(simulator, [IDENT] * 500)


def test_text_in_place_of_bytes_is_refused_and_nothing_is_forgotten(simulator):
    with pytest.raises(TypeError, match="in bytes"):
        assert_transcript(simulator, [("10", "C0")])
    assert_transcript(simulator, [..., VERSION])
