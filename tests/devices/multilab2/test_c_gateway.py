"""The C gateway at the byte level: garbage, and the same answers as the Python one."""

import random

import pytest

from tests.devices.multilab2.gateways import sanitized_gateway, sixteen_bit_gateway
from tests.devices.multilab2.requests import HELLO, framed, installation, replies_of, wild_requests
from xmodio.protocol.multilab2 import calls, framing
from xmodio.protocol.multilab2.codes import Operation, Status
from xmodio.protocol.multilab2.framing import Frame
from xmodio.protocol.multilab2.tables import TaskDescriptor
from xmodio.sim.multilab2 import MultiLab2Simulator


def lets_time_matter(operation, payload):
    starts = operation == Operation.CALL_PROCEDURE and payload[2:] in (b"\2\0", b"\0\0")
    return starts or operation == Operation.WAKE


def without_addresses(reply):
    """The two cards lay out their memory differently."""
    operation = reply.operation & ~framing.REPLY_BIT
    if reply.status == Status.OK and operation == Operation.READ_TDT:
        tdt = TaskDescriptor.from_bytes(reply.payload)
        return reply.payload[:12], tdt.data_size, tdt.read_position, tdt.write_position
    if reply.status == Status.OK and operation == Operation.READ_PDT:
        return len(reply.payload)
    return reply


def test_garbage_never_crashes_it():
    dice = random.Random(1)
    garbage = [dice.randbytes(500_000), b"\xff" * 70_000, b"\1" * 70_000, bytes(1000)]
    for frame in framed(wild_requests(2, 2000)).split(b"\0\0")[1:]:
        damaged = bytearray(frame)
        damaged[dice.randrange(len(frame))] ^= 1 << dice.randrange(8)
        garbage += [damaged, frame[: dice.randrange(len(frame) - 1)]]
    (reply,) = replies_of(sanitized_gateway(), b"\0".join(garbage) + HELLO)
    assert reply == Frame(0x81, 0, 1, b"\1\0")


def test_wild_requests_all_get_an_answer():
    requests = wild_requests(3, 20_000)
    replies = replies_of(sanitized_gateway(), framed(requests))
    assert len(replies) == 1 + len(requests)
    assert len({reply.status for reply in replies}) >= 13


def test_it_answers_as_the_python_gateway_does():
    requests = framed([r for r in wild_requests(4, 3000) if not lets_time_matter(*r)])
    expected = framing.Splitter().feed(MultiLab2Simulator(base=0x380).exchange(requests))
    replies = replies_of(sanitized_gateway(), requests)
    assert len(replies) > 3000
    for reply, wanted in zip(replies, expected, strict=True):
        assert without_addresses(reply) == without_addresses(wanted)


def test_it_answers_the_same_with_a_16_bit_int():
    requests = framed(wild_requests(5, 400))
    replies = replies_of(sixteen_bit_gateway(), requests)
    assert len(replies) > 400
    assert replies == replies_of(sanitized_gateway(), requests)


@pytest.fixture(params=["python", "c"])
def answers(request):
    def exchange(*frames):
        requests = b"".join(map(framing.encode, frames))
        if request.param == "c":
            return replies_of(sanitized_gateway(), requests)
        return framing.Splitter().feed(MultiLab2Simulator().exchange(requests))

    return exchange


def test_a_repeat_is_answered_but_not_carried_out(answers):
    setup = [Frame(op, 1, n, payload) for n, (op, payload) in enumerate(installation(5, 0x7000))]
    append = calls.call_function(5, 4, b"x", 2).payload
    first, second = (Frame(Operation.CALL_FUNCTION, 1, n, append) for n in (10, 11))
    hello, hello_again = Frame(Operation.HELLO, 0, 1), Frame(Operation.HELLO, 1, 2)
    replies = answers(hello, *setup, first, first, hello_again, first, second)
    assert [reply.payload.hex() for reply in replies[4:]] == [
        "ff0f",
        "ff0f",
        "0100",
        "ff0f",
        "fe0f",
    ]


@pytest.mark.parametrize(("flags", "activations"), [(0x0980, 0), (0x1980, 1)])
def test_install_flag_12_starts_the_task(answers, flags, activations):
    steps = [*installation(1, 0x300, flags), (Operation.READ_TDT, b"\1\0")]
    frames = [Frame(operation, 1, n, payload) for n, (operation, payload) in enumerate(steps)]
    reply = answers(Frame(Operation.HELLO, 0, 1), *frames)[-1]
    assert TaskDescriptor.from_bytes(reply.payload).interrupt == activations


def test_a_request_from_before_a_restart_is_refused(answers):
    stale = Frame(Operation.RESET, 1, 7)
    before, hello, after = answers(stale, Frame(Operation.HELLO, 1, 1), stale)
    assert hello.payload == b"\2\0"
    assert (before.status, after.status) == (Status.WRONG_SESSION, Status.WRONG_SESSION)


def test_a_restarted_gateway_never_hands_out_an_earlier_session(answers):
    replies = answers(*(Frame(Operation.HELLO, old, 1) for old in (2, 0xFFFE, 1)))
    assert [reply.payload for reply in replies] == [b"\3\0", b"\xff\xff", b"\2\0"]


def test_another_version_is_refused_and_an_echo_is_ignored(answers):
    (reply,) = answers(Frame(Operation.HELLO, 0, 1, version=2), Frame(0x81, 0, 1, b"\1\0"))
    assert (reply.version, reply.status) == (1, Status.WRONG_VERSION)


def test_the_bytes_before_a_hello_ruin_a_request_that_lacks_its_end():
    cut = framing.encode(Frame(Operation.RESET, 1, 1))[:-1]
    assert len(replies_of(sanitized_gateway(), HELLO + cut + HELLO)) == 3
    assert len(replies_of(sanitized_gateway(), HELLO + cut + framing.SPOILER + HELLO)) == 2
