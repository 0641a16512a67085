"""Version 1 of the protocol of our I/O agent, whose other half is `agent.bas`.

Requests are printable, so a Station that has fallen back to stand-by ignores them.
"""

import struct
from binascii import crc_hqx
from typing import Any

import attrs

from xmodio.errors import ProtocolError
from xmodio.protocol.c_control.echo import EchoError
from xmodio.protocol.request import Parsed, Request

TAGS = 64
_HEADER = 0xA1  # A for agent, and the version
_OUTPUTS = struct.Struct(">BHHH")
_INPUTS = struct.Struct(">8sH")
_CRC_SIZE = 2
# What the agent's BASIC takes beyond the time on the wire. A read takes 0.196 s in all, and its
# reply begins within this time however busy the Station is. That of a write begins much later.
_READ_TIME = 0.171
_BUSY_WRITE_TIME = 0.5
# The agent drops a write that takes it half a second to read, which it does from about 0.82 on.
BEARABLE_LOAD = 0.75


@attrs.frozen
class State:
    """A reply. `levels` and `driven` are in the bit order of WORDPORT.

    Only the reply to `read` has `analog`, the codes of AD 1-8, and `frequency`.
    """

    levels: int
    driven: int
    tone_ticks: int
    analog: bytes = b""
    frequency: int = 0


def read(tag: int) -> Request[State]:
    return _request("agent read", b"r", tag, None)


def drive(tag: int, ports: int, level: bool) -> Request[State]:
    return _request("agent write", b"s" if level else b"t", tag, ports)


def release(tag: int, ports: int) -> Request[State]:
    return _request("agent release", b"u", tag, ports)


def set_tone(tag: int, ticks: int) -> Request[State]:
    return _request("agent tone", b"v", tag, ticks)


def harmless_elsewhere(request: Request[Any]) -> bool:
    """Whether no digit of it is one that an I2C-Modem takes for WRITE."""
    return not any(0x40 <= byte <= 0x4F for byte in request.frame)


def is_request(request: Request[Any]) -> bool:
    return request.name.startswith("agent ")


def _request(name: str, letter: bytes, tag: int, value: int | None) -> Request[State]:
    writes = value is not None
    body = letter + _digits(tag, 1) + (b"" if value is None else _digits(value, 3))
    crc = crc_hqx(body, 0xFFFF)
    frame = body + _digits(crc, 3)
    size = _OUTPUTS.size + (0 if writes else _INPUTS.size) + _CRC_SIZE

    def parse(reply: bytearray) -> Parsed[State]:
        if reply.startswith(frame):
            error = EchoError()
            error.may_have_happened = writes  # a Station may listen behind an adapter that echoes
            return error, len(reply)
        if len(reply) < size:
            return None
        if reply[0] != _HEADER:
            raise ProtocolError("this is no reply of version 1 of the agent")
        # A CRC over a message and its own CRC is 0.
        if crc_hqx(reply[:size], crc):
            raise ProtocolError("the reply fails its check")
        inputs = () if writes else _INPUTS.unpack_from(reply, _OUTPUTS.size)
        return State(*_OUTPUTS.unpack_from(reply)[1:], *inputs), size

    device_time = _BUSY_WRITE_TIME if writes else _READ_TIME
    return Request(name, frame, parse, size, device_time, writes=writes)


def _digits(value: int, count: int) -> bytes:
    return bytes(ord("0") + (value >> 6 * place & 63) for place in reversed(range(count)))
