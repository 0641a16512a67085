"""Requests as bytes, for tests that talk to a gateway without the driver."""

import random
import subprocess

from tests.devices.multilab2.gateways import ENVIRONMENT
from xmodio.protocol.multilab2 import calls, codes, framing
from xmodio.protocol.multilab2.codes import Operation
from xmodio.protocol.multilab2.framing import Frame

HELLO = framing.encode(Frame(Operation.HELLO, 0, 1))
EDGES = (0, 1, 2, 3, 4, 5, 63, 64, 254, 255, 1024, 1025, 4096, 0x7FFF, 0x8000, 0xFFFF, -1, -2)


def replies_of(command, requests):
    done = subprocess.run(command, input=requests, capture_output=True, env=ENVIRONMENT, timeout=60)
    assert (done.returncode, done.stderr.decode()) == (0, "")
    return framing.Splitter().feed(done.stdout)


def framed(requests):
    return HELLO + b"".join(
        framing.encode(Frame(operation, 1, sequence & 0xFFFF, payload))
        for sequence, (operation, payload) in enumerate(requests)
    )


def installation(task, program, flags=0):
    steps = (
        calls.file_begin(2),
        calls.file_data(0, b"MZ"),
        calls.install(task, program, 0, 0, flags, b"MZ"),
    )
    return [(call.operation, call.payload) for call in steps]


def wild_request(dice):
    """Mostly well formed, with arguments at the edges."""
    operation = dice.choice([op for op in Operation if op is not Operation.HELLO])
    payload = b""
    for index, code in enumerate(codes.ARGUMENTS[operation].format[1:]):
        size = {"B": 1, "H": 2}.get(code, 4)
        value = dice.choice(EDGES[:4] if index == 0 or dice.random() < 0.4 else EDGES)
        payload += (value % 256**size).to_bytes(size, "little")
    if operation is Operation.WRITE_PARAMETERS:
        for size in dice.choices((0, 1, 2, 60), k=dice.randrange(3)):
            payload += codes.RUN_HEAD.pack(dice.choice(EDGES) & 0xFFFF, size) + dice.randbytes(size)
    elif operation in codes.WITH_TAIL:
        payload += dice.randbytes(dice.choice((0, 1, 3, 253, 254, 255, 1024)))
    if dice.random() < 0.05:
        payload = payload[: dice.randrange(len(payload) + 1)] + dice.randbytes(dice.randrange(2))
    return (dice.randrange(2, 128) if dice.random() < 0.02 else operation), payload


def wild_requests(seed, count):
    dice, requests = random.Random(seed), []
    for done in range(count):
        if done % 100 == 0:
            for task, program in enumerate((0x7000, 0x300, 0x301)):
                requests += installation(task, program)
        requests.append(wild_request(dice))
    return requests
