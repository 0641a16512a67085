"""The gateway's frames: a header, a payload and a CRC-16, stuffed with COBS between zero bytes.

A zero byte never occurs inside a frame, so either side finds the next one without a clock.
"""

import binascii
import struct

import attrs

from xmodio.errors import ProtocolError

VERSION = 1
MAX_PAYLOAD = 1040
REPLY_BIT = 0x80
DELIMITER = b"\0"
# Ruins a frame that lacks only its closing zero, which the next frame's first would supply.
# Two bytes, because one might be just the byte that a frame's CRC lacks.
SPOILER = b"\xff\xff"

_HEADER = struct.Struct("<BBHHBH")
_CRC_SIZE = 2
_LONGEST_RUN = 254


@attrs.frozen
class Frame:
    operation: int
    session: int
    sequence: int
    payload: bytes = b""
    status: int = 0
    version: int = VERSION


# The first frame on a line. No gateway speaks version 0, so each refuses it and changes nothing.
# Its numbers give a CRC of zero, and keep it clear of every byte that makes another kind of
# device act, at that device's own baud rate too: FF FF 00 01 06 60 51 54 38 54 01 01 01 01 01 00.
KNOCK = Frame(0x60, 0x5451, 0x5438, version=0)


def crc16(data: bytes) -> int:
    """CRC-16/IBM-3740, also known as CCITT-FALSE."""
    return binascii.crc_hqx(data, 0xFFFF)


def wire_size(payload_size: int) -> int:
    """The most bytes that a frame with this payload takes on the line."""
    body = _HEADER.size + payload_size + _CRC_SIZE
    return body + body // _LONGEST_RUN + 1 + 2 * len(DELIMITER)


def encode(frame: Frame) -> bytes:
    if len(frame.payload) > MAX_PAYLOAD:
        raise ValueError(f"a payload has at most {MAX_PAYLOAD} bytes, not {len(frame.payload)}")
    header = _HEADER.pack(
        frame.version,
        frame.operation,
        frame.session,
        frame.sequence,
        frame.status,
        len(frame.payload),
    )
    body = header + frame.payload
    return DELIMITER + stuff(body + crc16(body).to_bytes(_CRC_SIZE, "big")) + DELIMITER


def decode(stuffed: bytes) -> Frame:
    """The frame whose bytes stood between two delimiters."""
    body = unstuff(stuffed)
    if len(body) < _HEADER.size + _CRC_SIZE:
        raise ProtocolError("the frame is too short")
    if crc16(body):
        raise ProtocolError("the frame's CRC is wrong")
    version, operation, session, sequence, status, length = _HEADER.unpack_from(body)
    payload = body[_HEADER.size : -_CRC_SIZE]
    if length != len(payload) or length > MAX_PAYLOAD:
        raise ProtocolError("the frame's length is wrong")
    return Frame(operation, session, sequence, payload, status, version)


def stuff(body: bytes) -> bytes:
    stuffed = bytearray()
    for run in body.split(DELIMITER):
        while len(run) >= _LONGEST_RUN:
            stuffed += b"\xff" + run[:_LONGEST_RUN]
            run = run[_LONGEST_RUN:]
        stuffed.append(len(run) + 1)
        stuffed += run
    return bytes(stuffed)


def unstuff(stuffed: bytes) -> bytes:
    body = bytearray()
    start = 0
    while start < len(stuffed):
        code = stuffed[start]
        end = start + code
        if code == 0 or end > len(stuffed):
            raise ProtocolError("the frame is cut short")
        body += stuffed[start + 1 : end]
        if code <= _LONGEST_RUN and end < len(stuffed):
            body += DELIMITER
        start = end
    return bytes(body)


class Splitter:
    """Finds the sound frames in a stream of bytes, in bounded memory, and drops the rest."""

    def __init__(self) -> None:
        self._partial = b""

    def feed(self, data: bytes) -> list[Frame]:
        *pieces, partial = (self._partial + data).split(DELIMITER)
        # What is kept of an overlong piece is still too long to pass for a frame.
        self._partial = partial[: 2 * wire_size(MAX_PAYLOAD)]
        frames = []
        for piece in filter(None, pieces):
            try:
                frames.append(decode(piece))
            except ProtocolError:
                continue
        return frames
