"""One task on the card: its descriptors, parameters, procedures and data area."""

from typing import Any, TypeVar

from xmodio.channels import Channel, Script
from xmodio.devices.multilab2.data import DataArea
from xmodio.devices.multilab2.parameters import Parameters, Runs
from xmodio.devices.multilab2.reader import Reader
from xmodio.devices.multilab2.session import Session
from xmodio.protocol.multilab2 import calls, layouts
from xmodio.protocol.multilab2.codes import MAX_DATA
from xmodio.protocol.multilab2.exchange import Call
from xmodio.protocol.multilab2.layouts import IntegerType
from xmodio.protocol.multilab2.tables import ProgramDescriptor, TaskDescriptor, pdt_size
from xmodio.support import checks

T = TypeVar("T")

_LARGEST_AREA = 0xFFFF


class TaskState:
    """What the driver knows of a task: the parameters it wrote, and the data it has read ahead."""

    def __init__(self, session: Session, number: int) -> None:
        self.parameters = Parameters(session, number)
        self.reader = Reader(session, number)

    def forget(self) -> None:
        """The task has gone or is a new one, so none of that holds any longer."""
        self.parameters.forget()
        self.reader.forget()


class Task:
    """From `MultiLab2.task`. Parameters are numbered by their offset in bytes."""

    def __init__(self, session: Session, number: int, state: TaskState) -> None:
        self._session, self._number = session, number
        self._parameters, self._reader = state.parameters, state.reader
        self._data = DataArea(session, number, self._reader)

    @property
    def number(self) -> int:
        """The task's number on the card."""
        return self._number

    @property
    def data(self) -> DataArea:
        """The task's data area."""
        return self._data

    async def descriptor(self) -> TaskDescriptor:
        """The task's TDT."""
        return await self._call(calls.read_tdt(self._number))

    async def program(self) -> ProgramDescriptor:
        """The PDT of the task's program."""

        def script() -> Script[ProgramDescriptor]:
            table = b""
            while not table or len(table) < pdt_size(table):
                table += yield from self._session.send(calls.read_pdt(self._number, len(table)))
            return ProgramDescriptor.from_bytes(table)

        return await self._session.link.run(script(), f"read of task {self._number}'s PDT")

    async def read_byte(self, offset: int, *, signed: bool = False) -> int:
        """Read a parameter of 8 bits."""
        return await self._read_integer(offset, _kind("byte", signed))

    async def read_word(self, offset: int, *, signed: bool = False) -> int:
        """Read a parameter of 16 bits."""
        return await self._read_integer(offset, _kind("word", signed))

    async def read_long(self, offset: int, *, signed: bool = False) -> int:
        """Read a parameter of 32 bits."""
        return await self._read_integer(offset, _kind("long", signed))

    async def read_block(self, offset: int, size: int) -> bytes:
        """Up to 1,024 bytes are read in one exchange."""
        size = checks.integer("size", size, 1, _LARGEST_AREA)
        offset = _offset(offset, size)
        what = f"read of {calls.parameter_name(self._number, offset, size)}"
        return await self._session.link.run(self._parameters.read(offset, size), what)

    async def write_byte(self, offset: int, value: int, *, signed: bool = False) -> None:
        """Write a parameter of 8 bits."""
        await self.write_block(offset, layouts.pack("value", _kind("byte", signed), value))

    async def write_word(self, offset: int, value: int, *, signed: bool = False) -> None:
        """Write a parameter of 16 bits."""
        await self.write_block(offset, layouts.pack("value", _kind("word", signed), value))

    async def write_long(self, offset: int, value: int, *, signed: bool = False) -> None:
        """Write a parameter of 32 bits."""
        await self.write_block(offset, layouts.pack("value", _kind("long", signed), value))

    async def write_block(self, offset: int, data: bytes) -> None:
        """Up to 1,024 bytes are written in one exchange. Nothing is written unless all fit."""
        data = calls.octets("data", data, _LARGEST_AREA)
        if not data:
            raise ValueError("data must have at least one byte")
        await self._write([(_offset(offset, len(data)), data)])

    async def read_layout(self, layout: type[T], offset: int = 0) -> T:
        """Read all fields of a layout class in one exchange."""
        packed = layouts.layout_of(layout)
        return packed.unpack(await self.read_block(offset, packed.size))

    async def write_layout(self, values: object, offset: int = 0) -> None:
        """Write all fields of an instance of a layout class in one exchange."""
        if isinstance(values, type):
            raise TypeError(f"values must be an instance of {values.__name__}, not the class")
        fields = {name: getattr(values, name) for name in layouts.layout_of(type(values)).fields}
        await self.write_fields(type(values), offset, **fields)

    async def write_fields(self, layout: type, offset: int = 0, /, **values: Any) -> None:
        """Write the named fields of a layout class in one exchange, and leave the others alone."""
        packed: layouts.Layout[Any] = layouts.layout_of(layout)
        if not values:
            raise TypeError(f"name at least one field: {', '.join(packed.fields)}")
        await self._write(packed.runs(values, _offset(offset, packed.size)))

    async def call_procedure(self, procedure: int) -> None:
        """Run a procedure once: 0 is main, 1 is auto-init, and the program's own follow."""
        await self._call(calls.call_procedure(self._number, procedure))

    async def call_function(
        self, function: int, argument: bytes = b"", *, max_result: int = MAX_DATA
    ) -> bytes:
        """Run a function once. It is given `argument`, and returns at most `max_result` bytes."""
        return await self._call(calls.call_function(self._number, function, argument, max_result))

    async def wake(self) -> None:
        """Let an NI task run in its turn."""
        await self._session.call(calls.wake(self._number))

    async def sleep(self) -> None:
        """Stop an NI task from running in its turn."""
        await self._session.call(calls.sleep(self._number))

    def parameter(
        self, offset: int, kind: IntegerType | str, *, output: bool = False
    ) -> Channel[int]:
        """A parameter as a channel. It is an input unless `output` is set."""
        kind = IntegerType(kind)
        offset = _offset(offset, layouts.FORMATS[kind].size)
        return self._parameters.channel(offset, kind, checks.boolean("output", output))

    def __repr__(self) -> str:
        return f"<Task {self._number} on {self._session.link.name}>"

    async def _read_integer(self, offset: int, kind: IntegerType) -> int:
        layout = layouts.FORMATS[kind]
        return int(layout.unpack(await self.read_block(offset, layout.size))[0])

    async def _write(self, runs: Runs) -> None:
        what = f"write to task {self._number}'s parameters"
        script = self._parameters.write(runs)
        await self._session.link.writes.run(script, what, self._parameters.targets(runs))

    async def _call(self, call: Call[T]) -> T:
        return await self._session.link.run(self._reader.send(call), call.name, urgent=call.writes)


def _kind(size: str, signed: bool) -> IntegerType:
    return IntegerType(f"signed-{size}" if checks.boolean("signed", signed) else size)


def _offset(offset: int, size: int) -> int:
    return checks.integer("offset", offset, 0, _LARGEST_AREA - size)
