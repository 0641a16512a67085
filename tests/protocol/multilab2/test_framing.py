import pytest
from hypothesis import given
from hypothesis import strategies as st

from xmodio import DeviceError, ProtocolError
from xmodio.protocol.multilab2 import calls, codes, framing
from xmodio.protocol.multilab2.framing import Frame

byte, word = st.integers(0, 0xFF), st.integers(0, 0xFFFF)
long_runs = st.lists(st.sampled_from([b"\0", b"\1", b"\7" * 244, b"\xff" * 254]), max_size=4)
payloads = st.binary(max_size=framing.MAX_PAYLOAD) | long_runs.map(b"".join)
frames = st.builds(Frame, byte, word, word, payloads, byte)


def test_published_vectors():
    assert framing.crc16(b"123456789") == 0x29B1
    assert framing.stuff(bytes.fromhex("11 22 00 33")) == bytes.fromhex("03 11 22 02 33")
    assert framing.stuff(bytes(range(1, 256))) == b"\xff" + bytes(range(1, 255)) + b"\2\xff"


@given(frames)
def test_a_frame_survives_a_round_trip_within_its_size(frame):
    line = framing.encode(frame)
    assert len(line) <= framing.wire_size(len(frame.payload))
    assert line.count(0) == 2
    assert framing.decode(line[1:-1]) == frame


@given(st.lists(st.tuples(st.binary(), frames), max_size=4), st.integers(1, 300))
def test_frames_are_found_among_noise_however_the_bytes_are_split(parts, step):
    line = b"".join(noise + framing.encode(frame) for noise, frame in parts)
    splitter = framing.Splitter()
    found = [f for at in range(0, len(line), step) for f in splitter.feed(line[at : at + step])]
    assert found == [frame for _, frame in parts]


@given(frames, st.data())
def test_a_damaged_frame_never_passes_for_another(frame, data):
    line = bytearray(framing.encode(frame))
    at = data.draw(st.integers(0, len(line) - 1))
    line[at : at + data.draw(st.integers(0, 1))] = data.draw(st.binary(max_size=1))
    assert framing.Splitter().feed(bytes(line)) in ([], [frame])


def parse(reply):
    return calls.read_parameters(1, 0, 2).request(7, 9).parse(bytearray(framing.encode(reply)))[0]


@pytest.mark.parametrize(
    "reply",
    [
        Frame(0x92, 7, 8, b"\4\0ab"),
        Frame(0x92, 6, 9, b"\4\0ab"),
        Frame(0x12, 7, 9, b"\4\0ab"),
        Frame(0x92, 7, 9, b"\4\0a"),
        Frame(0x92, 7, 9, b"\4\0abc"),
        Frame(0x92, 7, 9, b""),
    ],
)
def test_only_the_right_reply_is_taken(reply):
    assert parse(Frame(0x92, 7, 9, b"\4\0ab")).data == b"ab"
    with pytest.raises(ProtocolError):
        parse(reply)


@pytest.mark.parametrize("status", [*list(codes.Status)[2:], 200])
def test_every_refusal_has_words_of_its_own(status):
    error = parse(Frame(0x92, 7, 9, bytes(4), status))
    assert isinstance(error, DeviceError)
    assert error.code == status
    assert ("unknown status" in str(error)) == (status == 200)


@given(st.lists(st.tuples(st.integers(0, 3), st.sampled_from([1, 4, 700, 2100])), max_size=8))
def test_parameter_writes_cover_their_runs_and_nothing_else(shape):
    runs, wanted, written, end = [], {}, {}, 0
    for gap, size in shape:
        runs.append((end + gap, bytes((end + i) % 251 for i in range(size))))
        wanted |= dict(enumerate(runs[-1][1], end + gap))
        end += gap + size
    for call in calls.write_parameters(1, reversed(runs)):
        assert len(call.payload) <= framing.MAX_PAYLOAD
        tail = call.payload[2:]
        while tail:
            offset, size = codes.RUN_HEAD.unpack_from(tail)
            written |= dict(enumerate(tail[4 : 4 + size], offset))
            tail = tail[4 + size :]
    assert written == wanted
