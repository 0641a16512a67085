"""The requests against literal bytes."""

import datetime

import pytest

from xmodio.errors import ProtocolError
from xmodio.protocol.c_control import agent, standby


def parsed(request, reply):
    for cut in range(1, len(reply)):
        assert request.parse(bytearray(reply[:cut])) is None
    value, used = request.parse(bytearray(reply))
    assert used == len(reply)
    return value


@pytest.mark.parametrize(
    ("made", "frame", "reply", "value"),
    [
        (
            standby.version(),
            b"\x01",
            b"CCTRL-BASIC Version 1.1 (20.12.96)\r",
            "CCTRL-BASIC Version 1.1 (20.12.96)",
        ),
        (standby.read_program(), b"\x03", b"3\r\r1\xff", b"\r1\xff"),
        (standby.read_syscode(2), b"\x09", bytes(range(255)), b"\0\1"),
        (standby.read_data_file(), b"\r", b"0\r", []),
        (standby.read_data_file(), b"\r", b"4\r-32768\r7\r", [-32768, 7]),
        (standby.read_data_file(), b"\r", b"4\r-P513\r7\r", [-32768, 7]),
        (
            agent.read(0),
            b"r04EW",
            bytes.fromhex("a1 3f0f 0000 0000 00 00 00 00 5a 5a 78 c8 0000 fb19"),
            agent.State(0x3F0F, 0, 0, bytes([0, 0, 0, 0, 90, 90, 120, 200]), 0),
        ),
        (
            agent.drive(1, 0x4000, True),
            b"s14009:V",
            bytes.fromhex("a1 7f0f 4000 0000 663c"),
            agent.State(0x7F0F, 0x4000, 0),
        ),
    ],
)
def test_exchanges(made, frame, reply, value):
    assert (made.frame, parsed(made, reply)) == (frame, value)


def test_what_follows_the_data_file_is_not_part_of_it():
    assert standby.read_data_file().parse(bytearray(b"2\r5\r-1\r-1\r-"))[0] == [5]


@pytest.mark.parametrize(
    "reply", [b"x", b"9999\r", b"3\r", b"2\r40000\r", b"2\r1x\r", b"2\r\r", b"-2\r", b"2\rP513\r"]
)
def test_a_malformed_data_file(reply):
    with pytest.raises(ProtocolError):
        standby.read_data_file().parse(bytearray(reply))


def test_uploads_wait_for_each_echo():
    assert [r.frame for r in standby.load_program(b"\x06\xff")] == [b"\2\0", b"\2", b"\6", b"\xff"]
    assert [r.frame for r in standby.load_syscode(b"\x81")] == [b"\x08\x01", b"\x81"]


def test_the_clock_counts_weekdays_from_sunday():
    sunday = datetime.datetime(2026, 12, 20, 7, 8, 9)
    assert standby.set_clock_frame(sunday) == bytes([14, 9, 8, 7, 0, 20, 12, 26])


def test_agent_requests_are_short_and_printable():
    for value in range(0, 0x10000, 37):
        for made in agent.read(value % 64), agent.set_tone(value % 64, value):
            assert len(made.frame) <= 8
            assert all(32 < byte < 127 for byte in made.frame)


def test_a_reply_with_any_wrong_byte_or_for_another_request_is_refused():
    reply = bytes.fromhex("a1 7f0f 4000 0000 663c")
    with pytest.raises(ProtocolError):
        agent.drive(2, 0x4000, True).parse(bytearray(reply))
    for index in range(len(reply)):
        for flips in range(1, 256):
            damaged = bytearray(reply)
            damaged[index] ^= flips
            with pytest.raises(ProtocolError):
                agent.drive(1, 0x4000, True).parse(damaged)
