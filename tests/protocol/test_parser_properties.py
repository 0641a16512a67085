"""Round trips, splits and garbage, for the MCB-537 and the I2C-Modem."""

import asyncio

from hypothesis import given
from hypothesis import strategies as st

import xmodio
from tests.support import run_virtual
from xmodio.link.link import Link
from xmodio.link.steps import Listen
from xmodio.protocol import i2c_modem
from xmodio.protocol.mcb537 import requests
from xmodio.sim import ChipModel, I2CModemSimulator, MCB537Simulator
from xmodio.transport import LineSettings, Transport

byte = st.integers(0, 255)
REPLY_FORMS = {
    **dict.fromkeys(("other_replies", "lower_case", "keeps_commas"), st.booleans()),
    "line_ends": st.sampled_from(["none", "before", "after", "both"]),
}


@st.composite
def board_exchanges(draw):
    """A request, the simulator's reply, and what that must decode to."""
    sim = MCB537Simulator(**{option: draw(values) for option, values in REPLY_FORMS.items()})
    sim.inputs = {port: draw(byte) for port in "ABCD"}
    output, value, channel = draw(st.sampled_from("EFGH")), draw(byte), draw(st.integers(0, 7))
    letters = "".join(sorted(draw(st.sets(st.sampled_from("ABCD"), min_size=1))))
    count = draw(st.integers(2, 40))
    sim.analog[channel] = value * 5 / 256
    write = requests.write_port("P", output, value)
    sim.exchange(write.frame + requests.latch(letters).frame)
    status = {**dict.fromkeys("ABC", 255), **dict.fromkeys("EFGH", 0), output: value}
    request, expected = draw(
        st.sampled_from(
            [
                (write, None),
                (requests.read_port(letters[0]), sim.inputs[letters[0]]),
                (requests.read_back(output), value),
                (requests.read_analog(channel, 8), value),
                (requests.read_analog(channel, 10), 4 * value),
                (requests.read_latched(letters), {p: sim.inputs[p] for p in letters}),
                (requests.status("RSTAT"), {**status, "D": sim.inputs["D"]}),
                (requests.burst(channel, count, 20, lambda *_: None), bytes([value] * count)),
            ]
        )
    )
    return request, sim.exchange(request.frame), expected


class Memory(ChipModel):
    content = b""

    def write(self, data):
        self.content = data
        return True

    def read(self, count):
        return self.content[:count]

    def power_cycle(self):
        self.content = b""


@st.composite
def modem_exchanges(draw):
    address, data = draw(st.integers(0, 127)), draw(st.binary(min_size=1, max_size=16))
    sim = I2CModemSimulator([Memory(address)])
    sim.version = draw(st.tuples(byte, byte))
    write = i2c_modem.write(address, data, 43_000)
    sim.exchange(write.frame)
    read = i2c_modem.read(address, len(data), 43_000, draw(st.sampled_from([None, True, False])))
    request, expected = draw(
        st.sampled_from([(write, None), (read, data), (i2c_modem.VERSION, sim.version)])
    )
    return request, sim.exchange(request.frame), expected


exchanges = st.one_of(board_exchanges(), modem_exchanges())


PROBE = b"who?"


class Chunks(Transport):
    name = "chunks"

    def __init__(self, chunks):
        self.chunks = chunks

    async def open(self, settings, receiver):
        self.receiver = receiver

    def write(self, data):
        for chunk in [b"here"] if data == PROBE else self.chunks:
            asyncio.get_running_loop().call_soon(self.receiver.data_received, chunk)

    async def close(self):
        pass


def through_a_link(request, chunks):
    """The result or our error, and how many bytes were held at the end."""

    def in_step(upset):
        yield Listen(PROBE, 0.1, until=bool)

    async def main():
        link = Link(Chunks([c for c in chunks if c]), LineSettings(9600), 0.1, 0, in_step)
        await link.open()
        try:
            return await link.call(request), len(link.last_reply)
        except xmodio.XmodioError as error:
            return error, len(link.last_reply)
        finally:
            await link.close()

    return run_virtual(main())


@given(exchanges)
def test_encode_and_decode_round_trip(exchange):
    request, reply, expected = exchange
    assert request.parse(bytearray(reply)) == (expected, len(reply))


@given(exchanges, st.lists(st.integers(0, 130)))
def test_any_split_gives_the_same_result(exchange, cuts):
    request, reply, expected = exchange
    edges = [0, *sorted(cuts), len(reply)]
    chunks = [reply[start:end] for start, end in zip(edges, edges[1:], strict=False)]  # noqa: RUF007
    assert through_a_link(request, chunks)[0] == expected


garbage = st.binary(max_size=8) | st.text("%*$:,!IABS0123F", max_size=8).map(str.encode)


@given(exchanges, st.lists(garbage, max_size=60))
def test_arbitrary_bytes_give_a_reply_or_our_error_in_bounded_memory(exchange, chunks):
    request, _, expected = exchange
    outcome, held = through_a_link(request, chunks)
    assert isinstance(outcome, xmodio.XmodioError | type(expected))
    assert held < request.reply_size + 8


@given(board_exchanges(), st.data())
def test_one_lost_or_added_character_never_changes_a_value(exchange, data):
    request, reply, expected = exchange
    at = data.draw(st.integers(0, len(reply) - 1))
    extra = data.draw(st.sampled_from([None, *b"\x00\xff$,:%0A1F"]))
    rest = reply[at + 1 :] if extra is None else bytes([extra]) + reply[at:]
    outcome, _ = through_a_link(request, [reply[:at] + rest])
    assert isinstance(outcome, xmodio.XmodioError) or outcome == expected
