from __future__ import annotations

import dataclasses
from typing import Annotated, ClassVar, NamedTuple

import attrs
import pytest

from xmodio.protocol.multilab2.layouts import Byte, SignedLong, Word, layout_of


@attrs.frozen
class Blink:
    PROGRAM: ClassVar[int] = 0x300
    status: Byte
    rate: Word
    led: Annotated[int, "byte"]


@dataclasses.dataclass
class Base:
    level: SignedLong


@dataclasses.dataclass
class Extended(Base):
    label: Annotated[bytes, 2]


class Unsized(NamedTuple):
    rate: int


class Huge(NamedTuple):
    first: Annotated[bytes, 1024]
    second: Byte


class Plain:
    rate: Word


def test_fields_are_packed_as_in_the_manuals_blink_program():
    assert layout_of(Blink).unpack(b"\2\0\x10\1") == Blink(2, 0x1000, 1)
    assert layout_of(Blink).runs({"led": 1, "rate": 5}, 0) == [(3, b"\1"), (1, b"\5\0")]


def test_inherited_fields_come_first():
    assert layout_of(Extended).unpack(b"\xff\xff\xff\xffab") == Extended(-1, b"ab")


@pytest.mark.parametrize(
    ("record", "error", "words"),
    [
        (Unsized, TypeError, r"Unsized\.rate needs a size"),
        (Huge, ValueError, "Huge has 1025 bytes"),
        (Plain, TypeError, "Plain is no layout"),
        ({"rate": "word"}, TypeError, "must be a dataclass"),
    ],
)
def test_what_is_no_layout_is_refused(record, error, words):
    with pytest.raises(error, match=words):
        layout_of(record)
