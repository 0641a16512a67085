"""The program descriptor table (PDT) and the task descriptor table (TDT), both of type 1."""

import enum
import struct
from typing import Self

import attrs

from xmodio.errors import ProtocolError
from xmodio.protocol.multilab2.addresses import FarPointer
from xmodio.support.checks import Spelled

_TABLE_TYPE = 1
_PDT = struct.Struct("<BBHHccBBBBHHIIIIIHIHI")
_PROCEDURE = struct.Struct("<HH")
_TDT = struct.Struct("<BBHHHHHIIIIII")
_TASK_TYPE_BITS = 0b111

PDT_HEAD_SIZE = _PDT.size
TDT_SIZE = _TDT.size


class TaskType(Spelled):
    """Non-interrupt tasks run in turn while awake; the others run on an interrupt.

    `NI` is a non-interrupt task. The interrupt starts an `II` task indirectly, and a `DI` task
    directly.
    """

    NI = "NI"
    II = "II"
    DI = "DI"


class ProgramFlags(enum.IntFlag):
    """A PDT's flags. Reserved bits are kept.

    `II_TASK` and `DI_TASK` give the task's type. With `PDT_INFO_ENABLE`, type and interrupt come
    from the PDT. With `LOCAL_DATA` and `LOCAL_PARAMETERS`, the program brings those areas
    itself. `FIXED_DATA_SIZE` keeps the installer from choosing a size. `HYPERTEXT` says that it
    has one. `PROTECTED_MODE` and `NO_CACHE` say how it runs.
    """

    II_TASK = 1 << 0
    DI_TASK = 1 << 1
    PDT_INFO_ENABLE = 1 << 3
    PROTECTED_MODE = 1 << 4
    NO_CACHE = 1 << 5
    HYPERTEXT = 1 << 7
    LOCAL_DATA = 1 << 8
    FIXED_DATA_SIZE = 1 << 9
    LOCAL_PARAMETERS = 1 << 10


@attrs.frozen(kw_only=True)
class ProgramDescriptor:
    """A PDT: what a program tells OsX about itself. Addresses that are ints are physical.

    `number`, `version` and `revision` identify the program. `processor`, `coprocessor`,
    `language` and `program_type` are the manual's codes. `flags` and `interrupt` say when it
    runs. Its data area lies at `data_address`, and has `data_size` bytes or from `data_minimum`
    to `data_maximum`. Its parameters are `parameter_size` bytes at `parameter_address`.
    `procedures` has their entry points, and `hypertext_address` its description. `reserved` is
    kept as it is.
    """

    number: int
    version: str = "1"
    revision: str = "A"
    processor: int = 1
    coprocessor: int = 0
    language: int = 0
    program_type: int = 0
    flags: ProgramFlags = attrs.field(default=ProgramFlags(0), converter=ProgramFlags)
    interrupt: int = 0
    data_address: int = 0
    data_size: int = 0
    data_minimum: int = 0
    data_maximum: int = 0
    parameter_address: int = 0
    parameter_size: int = 0
    hypertext_address: int = 0
    reserved: tuple[int, int] = (0, 0)
    procedures: tuple[FarPointer, ...] = ()

    @property
    def task_type(self) -> TaskType | None:
        """None for a code that the manual does not list."""
        return dict(enumerate(TaskType)).get(int(self.flags) & _TASK_TYPE_BITS)

    @classmethod
    def from_bytes(cls, table: bytes) -> Self:
        """Read a whole table, or raise `ProtocolError`."""
        size = pdt_size(table)
        if len(table) != size:
            raise ProtocolError(f"the PDT has {len(table)} bytes, and its head calls for {size}")
        _, _, _, number, version, revision, *numbers, word, long = _PDT.unpack_from(table)
        names = [field.name for field in attrs.fields(cls)][3:-2]
        return cls(
            number=number,
            version=version.decode("cp437"),
            revision=revision.decode("cp437"),
            **dict(zip(names, numbers, strict=True)),
            reserved=(word, long),
            procedures=tuple(
                FarPointer(segment, offset)
                for offset, segment in _PROCEDURE.iter_unpack(table[PDT_HEAD_SIZE:])
            ),
        )

    def to_bytes(self) -> bytes:
        """The table as it lies on the card."""
        number, version, revision, *numbers, reserved, _ = attrs.astuple(self, recurse=False)
        characters = version.encode("cp437"), revision.encode("cp437")
        head = _pack(_PDT, len(self.procedures), number, *characters, *numbers, *reserved)
        return head + b"".join(_PROCEDURE.pack(p.offset, p.segment) for p in self.procedures)


@attrs.frozen(kw_only=True)
class TaskDescriptor:
    """A TDT: what OsX keeps about a task. Addresses are physical.

    For an NI task, `interrupt` holds its number of activations. `data_end` is the address
    after the data area's last byte.

    `task` is its number. The manual does not explain `flags`. `parameter_size`,
    `procedure_count`, `pdt_address` and `hypertext_address` describe its program. `read_pointer`
    and `write_pointer` lie in the data area, which begins at `data_start`.
    """

    task: int
    flags: int
    interrupt: int
    parameter_size: int
    procedure_count: int
    pdt_address: int
    hypertext_address: int
    data_start: int
    data_end: int
    read_pointer: int
    write_pointer: int

    @property
    def data_size(self) -> int:
        """The size of the data area, in bytes."""
        return self.data_end - self.data_start

    @property
    def read_position(self) -> int:
        """The read pointer, counted from the start of the data area."""
        return self.read_pointer - self.data_start

    @property
    def write_position(self) -> int:
        """The write pointer, counted from the start of the data area."""
        return self.write_pointer - self.data_start

    @property
    def waiting(self) -> int:
        """The bytes that have been written and not yet read."""
        return max(0, self.write_pointer - self.read_pointer)

    @classmethod
    def from_bytes(cls, table: bytes) -> Self:
        """Read a whole table, or raise `ProtocolError`."""
        _check_head("TDT", table, TDT_SIZE)
        if len(table) != TDT_SIZE:
            raise ProtocolError(f"a TDT has {TDT_SIZE} bytes, not {len(table)}")
        names = [field.name for field in attrs.fields(cls)]
        return cls(**dict(zip(names, _TDT.unpack(table)[2:], strict=True)))

    def to_bytes(self) -> bytes:
        """The table as it lies on the card."""
        return _pack(_TDT, *attrs.astuple(self))


def pdt_size(head: bytes) -> int:
    """The size of the whole PDT that starts with `head`."""
    _check_head("PDT", head, PDT_HEAD_SIZE)
    return PDT_HEAD_SIZE + _PROCEDURE.size * int.from_bytes(head[2:4], "little")


def _check_head(name: str, table: bytes, size: int) -> None:
    if len(table) < size:
        raise ProtocolError(f"a {name} has at least {size} bytes, not {len(table)}")
    if (table[0], table[1]) != (_TABLE_TYPE, size):
        raise ProtocolError(
            f"the {name} has type {table[0]} and length {table[1]}; "
            f"only type {_TABLE_TYPE} with length {size} is documented"
        )


def _pack(layout: struct.Struct, *fields: object) -> bytes:
    try:
        return layout.pack(_TABLE_TYPE, layout.size, *fields)
    except struct.error as error:
        raise ValueError(f"a field does not fit the table: {error}") from None
