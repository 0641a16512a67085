"""Puts a call into a frame, and matches a reply to it."""

import struct
from collections.abc import Callable
from typing import Generic, TypeVar

import attrs

from xmodio.errors import DeviceError, ProtocolError
from xmodio.protocol.multilab2 import codes, framing
from xmodio.protocol.multilab2.codes import Operation, Status
from xmodio.protocol.multilab2.framing import Frame
from xmodio.protocol.request import Parsed, Request

T = TypeVar("T")

_SHORTEST_FRAME = framing.wire_size(0)

ECHO = (
    "the line echoes what is sent. Likely causes: TX wired to RX, a loopback plug, an adapter "
    "that echoes"
)


@attrs.frozen
class Call(Generic[T]):
    """A request that has yet to be given its session and sequence number."""

    name: str
    operation: Operation
    payload: bytes
    decode: Callable[[bytes], T]
    result_size: int = 0
    writes: bool = False
    device_time: float = 0.0

    def request(self, session: int, sequence: int) -> Request[T]:
        sent = Frame(self.operation, session, sequence, self.payload)
        frame = framing.encode(sent)
        return Request(
            self.name,
            frame,
            lambda received: self._parse(sent, frame, received),
            framing.wire_size(max(self.result_size, codes.DETAIL.size)),
            self.device_time,
            # The gateway answers a repeat from its last reply, and does not act on it.
            repeatable=True,
            writes=self.writes,
        )

    def _parse(self, sent: Frame, frame: bytes, received: bytearray) -> Parsed[T]:
        # By its start, since the echo of a long request would be cut off as too long a reply.
        if received.startswith(frame[:_SHORTEST_FRAME]):
            raise ProtocolError(ECHO)
        end = received.find(framing.DELIMITER, 1)
        if end < 0:
            return None
        if not received.startswith(framing.DELIMITER):
            raise ProtocolError("the reply does not start like a frame")
        reply = framing.decode(bytes(received[1:end]))
        if not answers(reply, sent) or reply.session != sent.session:
            raise ProtocolError("the reply belongs to another request")
        if (error := refusal(reply)) is not None:
            if self.writes and reply.status == Status.CARD_FAULT:
                error.may_have_happened = True
                error.args = (f"{error}. The call may have happened, wholly or in part",)
            return error, end + 1
        if len(reply.payload) > self.result_size:
            raise ProtocolError("the reply is longer than was asked for")
        try:
            return self.decode(reply.payload), end + 1
        except struct.error:
            raise ProtocolError("the reply has the wrong size") from None


def answers(reply: Frame, sent: Frame) -> bool:
    return (reply.operation, reply.sequence) == (sent.operation | framing.REPLY_BIT, sent.sequence)


def refusal(reply: Frame) -> DeviceError | None:
    if reply.version != framing.VERSION:
        return DeviceError(
            f"the gateway speaks version {reply.version} of the protocol, and this library "
            f"version {framing.VERSION}",
            Status.WRONG_VERSION.value,
        )
    if reply.status == Status.OK:
        return None
    detail = int.from_bytes(reply.payload[: codes.DETAIL.size], "little")
    return DeviceError(codes.reason(reply.status, detail), reply.status)
