"""A simulated task: its tables and areas in the card's memory, and the base class of programs."""

import struct
from typing import ClassVar, Protocol

from xmodio.errors import DeviceError
from xmodio.protocol.multilab2 import layouts
from xmodio.protocol.multilab2.codes import Pointer, Status, reason
from xmodio.protocol.multilab2.layouts import IntegerType
from xmodio.protocol.multilab2.tables import TDT_SIZE, ProgramDescriptor, TaskDescriptor, pdt_size

_DATA_FIELDS_AT = 20
_DATA_FIELDS = struct.Struct("<IIII")
_POINTERS_AT = 28


class Refusal(DeviceError):
    """OsX or the gateway will not do this. Only with `CARD_FAULT` may anything have changed."""

    def __init__(self, status: Status, detail: int = 0) -> None:
        super().__init__(reason(status, detail), status.value)
        self.status, self.detail = status, detail


class SystemCalls(Protocol):
    """What a program may ask of its operating system. `OsX` documents each member."""

    memory: bytearray
    tasks: dict[int, "SimulatedTask"]
    led: bool

    @property
    def time(self) -> float: ...
    def task(self, number: int) -> "SimulatedTask": ...
    def call_procedure(self, task: int, number: int) -> None: ...
    def call_function(self, task: int, number: int, argument: bytes) -> bytes: ...
    def wake(self, task: int) -> None: ...
    def sleep(self, task: int) -> None: ...
    def start_timer_a(self, count: int) -> None: ...
    def unmask(self, interrupt: int) -> None: ...
    def mask(self, interrupt: int) -> None: ...
    def interrupt(self, number: int) -> None: ...
    def set_led(self, on: bool) -> None: ...


class SimulatedProgram:
    """Stands in for a program's x86 code. Each installation makes one instance.

    `descriptor` gives the number, flags and sizes; OsX fills in the addresses. `entries` names the
    methods that are procedures 2, 3 and so on. Those also in `functions` take and return bytes.
    `floating_point` names the methods, "main" included, that calculate in floating point on the
    real card. OsX then holds them to the manual's rules.

    An instance reaches its own `task` and the card's `osx`.
    """

    descriptor: ClassVar[ProgramDescriptor]
    entries: ClassVar[tuple[str, ...]] = ()
    functions: ClassVar[tuple[str, ...]] = ()
    floating_point: ClassVar[tuple[str, ...]] = ()

    def __init__(self, task: "SimulatedTask", osx: SystemCalls) -> None:
        self.task = task
        self.osx = osx

    def main(self) -> None:
        """Procedure 0: runs in each round while an NI task is awake, or on the interrupt."""

    def auto_init(self) -> None:
        """Procedure 1: runs once, straight after the installation."""


class SimulatedTask:
    """Everything that the PC can see of it is in `memory`, starting from its TDT.

    `number` is the task's, `program` runs in it, and `file` is what the PC sent to install it.
    """

    program: SimulatedProgram

    def __init__(self, memory: bytearray, tdt_address: int, file: bytes, wraps: bool) -> None:
        self._memory, self._tdt_address = memory, tdt_address
        self.file = file
        self._wraps = wraps
        self._parameters = tdt_address + TDT_SIZE
        descriptor = self.descriptor
        self.number = descriptor.task
        self._parameter_size = descriptor.parameter_size

    @property
    def descriptor(self) -> TaskDescriptor:
        """The TDT."""
        return TaskDescriptor.from_bytes(bytes(self._memory[self._tdt_address : self._parameters]))

    @property
    def pdt(self) -> bytes:
        """The bytes of its program's PDT."""
        start = self.descriptor.pdt_address
        return bytes(
            self._memory[start : start + pdt_size(bytes(self._memory[start : start + 256]))]
        )

    @property
    def parameters(self) -> bytes:
        """The whole parameter area."""
        return bytes(self._memory[self._parameters : self._parameters + self._parameter_size])

    def get(self, offset: int, kind: IntegerType | str = IntegerType.BYTE) -> int:
        """A parameter's value."""
        layout = layouts.FORMATS[IntegerType(kind)]
        self._check_parameters(offset, layout.size)
        return int(layout.unpack_from(self._memory, self._parameters + offset)[0])

    def set(self, offset: int, value: int, kind: IntegerType | str = IntegerType.BYTE) -> None:
        """Change a parameter."""
        self.write_parameters(offset, layouts.pack("value", IntegerType(kind), value))

    def _check_parameters(self, offset: int, size: int) -> None:
        if not 0 <= offset <= self._parameter_size - size:
            raise Refusal(Status.OUTSIDE_PARAMETERS, self._parameter_size)

    def write_parameters(self, offset: int, data: bytes) -> None:
        """Change parameters from `offset` on, if all of `data` fits."""
        self._check_parameters(offset, len(data))
        start = self._parameters + offset
        self._memory[start : start + len(data)] = data

    @property
    def room(self) -> int:
        """The bytes between the write pointer and the end of the data area."""
        _, end, _, write = self._data_fields()
        return end - write

    def read_data(self, size: int) -> bytes:
        """Take bytes at the read pointer, and move it on."""
        start = self.move_pointer(Pointer.READ, size)
        return bytes(self._memory[start : start + size])

    def write_data(self, data: bytes) -> None:
        """Put bytes at the write pointer, and move it on."""
        while self._wraps and len(data) > (room := self.room) and self.descriptor.data_size:
            self.write_data(data[:room])
            self.reset_pointer(Pointer.WRITE)
            data = data[room:]
        start = self.move_pointer(Pointer.WRITE, len(data))
        self._memory[start : start + len(data)] = data

    def reset_pointer(self, pointer: Pointer) -> None:
        """Put a pointer at the start of the data area."""
        self._set_pointer(pointer, self._data_fields()[0])

    def move_pointer(self, pointer: Pointer, distance: int) -> int:
        """Move a pointer within the data area, and return the address that it held before."""
        start, end, *addresses = self._data_fields()
        if not start <= addresses[pointer] + distance <= end:
            raise Refusal(Status.OUTSIDE_DATA, end - start)
        self._set_pointer(pointer, addresses[pointer] + distance)
        return addresses[pointer]

    def _data_fields(self) -> tuple[int, ...]:
        return _DATA_FIELDS.unpack_from(self._memory, self._tdt_address + _DATA_FIELDS_AT)

    def _set_pointer(self, pointer: Pointer, address: int) -> None:
        struct.pack_into(
            "<I", self._memory, self._tdt_address + _POINTERS_AT + 4 * pointer, address
        )
