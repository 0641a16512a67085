"""The card's integer types, and packed records of them that users declare as classes."""

import functools
import inspect
import struct
import typing
from collections.abc import Mapping
from typing import Annotated, Any, Generic, TypeAlias, TypeVar

import attrs

from xmodio.protocol.multilab2.calls import octets
from xmodio.protocol.multilab2.codes import MAX_DATA
from xmodio.support import checks

T = TypeVar("T")


class IntegerType(checks.Spelled):
    """8, 16 or 32 bits, low byte first.

    `BYTE`, `WORD` and `LONG` are unsigned. `SIGNED_BYTE`, `SIGNED_WORD` and `SIGNED_LONG` are in
    two's complement.
    """

    BYTE = "byte"
    WORD = "word"
    LONG = "long"
    SIGNED_BYTE = "signed-byte"
    SIGNED_WORD = "signed-word"
    SIGNED_LONG = "signed-long"


Byte: TypeAlias = Annotated[int, IntegerType.BYTE]
"""A field of 8 bits."""
Word: TypeAlias = Annotated[int, IntegerType.WORD]
"""A field of 16 bits."""
Long: TypeAlias = Annotated[int, IntegerType.LONG]
"""A field of 32 bits."""
SignedByte: TypeAlias = Annotated[int, IntegerType.SIGNED_BYTE]
"""A signed field of 8 bits."""
SignedWord: TypeAlias = Annotated[int, IntegerType.SIGNED_WORD]
"""A signed field of 16 bits."""
SignedLong: TypeAlias = Annotated[int, IntegerType.SIGNED_LONG]
"""A signed field of 32 bits."""

FORMATS = {
    kind: struct.Struct("<" + code) for kind, code in zip(IntegerType, "BHIbhi", strict=True)
}


def checked(name: str, kind: IntegerType, value: Any) -> int:
    span = 1 << 8 * FORMATS[kind].size
    low = -span // 2 if kind.startswith("signed") else 0
    return checks.integer(name, value, low, low + span - 1)


def pack(name: str, kind: IntegerType, value: Any) -> bytes:
    return FORMATS[kind].pack(checked(name, kind, value))


@attrs.frozen
class _Field:
    offset: int
    size: int
    kind: IntegerType | None  # None: a block of bytes

    def pack(self, name: str, value: Any) -> bytes:
        if self.kind is not None:
            return pack(name, self.kind, value)
        data = octets(name, value, self.size)
        if len(data) != self.size:
            raise ValueError(f"{name} must have {self.size} bytes, not {len(data)}")
        return data

    def unpack(self, record: bytes) -> Any:
        data = record[self.offset : self.offset + self.size]
        return data if self.kind is None else FORMATS[self.kind].unpack(data)[0]


@attrs.frozen
class Layout(Generic[T]):
    """A class's annotated fields, in their order and with no padding."""

    record: type[T]
    fields: Mapping[str, _Field]
    size: int

    def unpack(self, data: bytes) -> T:
        return self.record(**{name: field.unpack(data) for name, field in self.fields.items()})

    def runs(self, values: Mapping[str, Any], offset: int) -> list[tuple[int, bytes]]:
        """Each value's bytes, and where they go if the record starts at `offset`."""
        if unknown := values.keys() - self.fields.keys():
            raise TypeError(
                f"{self.record.__name__} has no field {min(unknown)!r}, "
                f"only {', '.join(self.fields)}"
            )
        return [
            (offset + self.fields[name].offset, self.fields[name].pack(name, value))
            for name, value in values.items()
        ]


def layout_of(record: type[T]) -> Layout[T]:
    if not isinstance(record, type):
        raise TypeError(f"a layout must be a dataclass, attrs class or NamedTuple, not {record!r}")
    return _layout_of(typing.cast(type, record))


@functools.lru_cache(maxsize=256)
def _layout_of(record: type) -> Layout[Any]:
    fields: dict[str, _Field] = {}
    size = 0
    for name, hint in typing.get_type_hints(record, include_extras=True).items():
        if typing.get_origin(hint) is not typing.ClassVar:
            fields[name] = _field(f"{record.__name__}.{name}", hint, size)
            size += fields[name].size
    try:
        inspect.signature(record).bind(**fields)
    except (TypeError, ValueError):
        fields = {}
    if not fields:
        raise TypeError(
            f"{record.__name__} is no layout: that is a dataclass, attrs class or NamedTuple "
            "which takes each of its fields by name"
        )
    if size > MAX_DATA:
        raise ValueError(f"{record.__name__} has {size} bytes; one exchange holds {MAX_DATA}")
    return Layout(record, fields, size)


def _field(name: str, hint: Any, offset: int) -> _Field:
    base, *marks = typing.get_args(hint) if typing.get_origin(hint) is Annotated else (hint,)
    if base is int and marks and isinstance(marks[0], str):
        kind = IntegerType(marks[0])
        return _Field(offset, FORMATS[kind].size, kind)
    if base is bytes and marks:
        return _Field(offset, checks.integer(f"the size of {name}", marks[0], 1, MAX_DATA), None)
    raise TypeError(
        f"{name} needs a size: annotate it as Byte, Word, Long, SignedByte, SignedWord, "
        "SignedLong or Annotated[bytes, size]"
    )
