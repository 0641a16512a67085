"""One function for each of the gateway's operations: its arguments, and its result."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import attrs

from xmodio.errors import ProtocolError
from xmodio.protocol.multilab2 import codes, framing
from xmodio.protocol.multilab2.codes import MAX_DATA, Operation, Pointer
from xmodio.protocol.multilab2.exchange import Call
from xmodio.protocol.multilab2.tables import TDT_SIZE, TaskDescriptor
from xmodio.support import checks

T = TypeVar("T")

# The manual gives no times for loading OsX or a program, so this is generous.
_LOADING_TIME = 15.0
_LONG = 0xFFFF_FFFF


@attrs.frozen
class ParameterBlock:
    """What the parameter area holds from `offset` on. `data` stops short at the area's end."""

    offset: int
    data: bytes
    area_size: int


@attrs.frozen
class DataBlock:
    """Bytes from the data area, and how its pointers stood before they were read."""

    read_position: int
    write_position: int
    area_size: int
    data: bytes


def word(name: str, value: Any) -> int:
    return checks.integer(name, value, 0, 0xFFFF)


def octets(name: str, value: Any, limit: int) -> bytes:
    data = checks.octets(name, value)
    if len(data) > limit:
        raise ValueError(f"{name} must have at most {limit:,} bytes, not {len(data):,}")
    return data


def os_name(name: str) -> bytes:
    """A file name for the gateway's PC, in a DOS code page."""
    if not isinstance(name, str):
        raise TypeError(f"the OS file must be a name on the gateway's PC, not {name!r}")
    for code_page in ("cp437", "cp850"):
        encoded = name.encode(code_page, "ignore")
        if len(encoded) == len(name) <= codes.MAX_OS_NAME and min(encoded, default=32) >= 32:
            return encoded
    raise ValueError(
        f"the OS file's name must be at most {codes.MAX_OS_NAME} printable characters of code "
        f"page 437 or 850, not {name[:200]!r}"
    )


def _command(
    name: str, operation: Operation, *arguments: int, tail: bytes = b"", device_time: float = 0.0
) -> Call[None]:
    payload = codes.ARGUMENTS[operation].pack(*arguments) + tail
    return Call(name, operation, payload, lambda _: None, writes=True, device_time=device_time)


def _query(
    name: str,
    operation: Operation,
    arguments: tuple[int, ...],
    decode: Callable[[bytes], T],
    size: int,
) -> Call[T]:
    return Call(name, operation, codes.ARGUMENTS[operation].pack(*arguments), decode, size)


def select(card: int | None, base: int, timeout: int | None) -> Call[None]:
    number = codes.ANY_CARD if card is None else card
    return _command(
        f"choice of the card at {base:04X}h", Operation.SELECT, number, base, timeout or 0
    )


def reset(os_file: str | None) -> Call[None]:
    name = b"" if os_file is None else os_name(os_file)
    what = f"reset of the card with {os_file}" if os_file else "reset of the card"
    return _command(what, Operation.RESET, tail=name, device_time=_LOADING_TIME)


def file_begin(size: int) -> Call[None]:
    return _command("start of a program file", Operation.FILE_BEGIN, size)


def file_data(offset: int, data: bytes) -> Call[None]:
    return _command(f"byte {offset} of a program file", Operation.FILE_DATA, offset, tail=data)


def install(
    task: int, program: int, interrupt: int, data_size: int, flags: int, file: bytes
) -> Call[None]:
    arguments = (
        word("task", task),
        word("program", program),
        word("interrupt", interrupt),
        checks.integer("data_size", data_size, 0, _LONG),
        checks.integer("flags", flags, 0, _LONG),
        framing.crc16(file),
    )
    name = f"installation of program {program:X}h as task {task}"
    return _command(name, Operation.INSTALL, *arguments, device_time=_LOADING_TIME)


def list_tasks(first: int) -> Call[list[int]]:
    def decode(payload: bytes) -> list[int]:
        numbers = [number for (number,) in codes.WORD.iter_unpack(payload)]
        if numbers != sorted(set(numbers)) or min(numbers, default=first) < first:
            raise ProtocolError("the task numbers are out of order")
        return numbers

    return _query("list of tasks", Operation.LIST_TASKS, (first,), decode, MAX_DATA)


def read_tdt(task: int) -> Call[TaskDescriptor]:
    name = f"read of task {task}'s TDT"
    return _query(name, Operation.READ_TDT, (task,), TaskDescriptor.from_bytes, TDT_SIZE)


def read_pdt(task: int, offset: int) -> Call[bytes]:
    def decode(payload: bytes) -> bytes:
        if not payload:
            raise ProtocolError("the PDT ends before its last procedure")
        return payload

    name = f"read of task {task}'s PDT"
    return _query(name, Operation.READ_PDT, (task, offset, MAX_DATA), decode, MAX_DATA)


def read_parameters(task: int, offset: int, size: int) -> Call[ParameterBlock]:
    def decode(payload: bytes) -> ParameterBlock:
        (area_size,), data = codes.WORD.unpack_from(payload), payload[codes.WORD.size :]
        if len(data) != max(0, min(size, area_size - offset)):
            raise ProtocolError("the reply has the wrong size")
        return ParameterBlock(offset, data, area_size)

    name = f"read of {parameter_name(task, offset, size)}"
    arguments = task, offset, size
    return _query(name, Operation.READ_PARAMETERS, arguments, decode, codes.WORD.size + size)


def write_parameters(task: int, runs: Iterable[tuple[int, bytes]]) -> list[Call[None]]:
    """The fewest calls that write each run of bytes at its offset, and nothing in between."""
    room = framing.MAX_PAYLOAD - codes.WORD.size
    batches: list[list[tuple[int, bytes]]] = []
    used = room
    for offset, data in _joined(runs):
        if used + codes.RUN_HEAD.size + len(data) > room:
            batches.append([])
            used = 0
        batches[-1].append((offset, data))
        used += codes.RUN_HEAD.size + len(data)
    return [_write_runs(task, batch) for batch in batches]


def _joined(runs: Iterable[tuple[int, bytes]]) -> Iterator[tuple[int, bytes]]:
    joined: list[tuple[int, bytes]] = []
    for offset, data in sorted(runs):
        start, before = joined[-1] if joined else (-1, b"")
        if start + len(before) == offset and len(before) + len(data) <= MAX_DATA:
            joined[-1] = start, before + data
        else:
            joined.append((offset, data))
    for offset, data in joined:
        for start in range(0, len(data), MAX_DATA):
            yield offset + start, data[start : start + MAX_DATA]


def _write_runs(task: int, runs: list[tuple[int, bytes]]) -> Call[None]:
    first, end = runs[0][0], runs[-1][0] + len(runs[-1][1])
    tail = b"".join(codes.RUN_HEAD.pack(offset, len(data)) + data for offset, data in runs)
    name = f"write to {parameter_name(task, first, end - first)}"
    return _command(name, Operation.WRITE_PARAMETERS, task, tail=tail)


def parameter_name(task: int, offset: int, size: int) -> str:
    span = f"parameter {offset}" if size == 1 else f"parameters {offset} to {offset + size - 1}"
    return f"task {task}'s {span}"


def read_data(task: int, position: int, most: int, unit: int) -> Call[DataBlock]:
    """Read whole units, if the read pointer is at `position`. Unit 0 ignores the write pointer."""

    def decode(payload: bytes) -> DataBlock:
        read, write, size = codes.POSITIONS.unpack_from(payload)
        data = payload[codes.POSITIONS.size :]
        if data and (read != position or len(data) % (unit or 1)):
            raise ProtocolError("the reply holds other data than was asked for")
        return DataBlock(read, write, size, data)

    name = f"read of task {task}'s data"
    payload = codes.ARGUMENTS[Operation.READ_DATA].pack(task, position, most, unit)
    # It moves the read pointer.
    return Call(
        name, Operation.READ_DATA, payload, decode, codes.POSITIONS.size + most, writes=True
    )


def write_data(task: int, data: bytes) -> Call[None]:
    name = f"write of {len(data)} bytes to task {task}'s data"
    return _command(name, Operation.WRITE_DATA, task, tail=data)


def reset_pointer(task: int, pointer: Pointer) -> Call[None]:
    name = f"reset of task {task}'s {pointer.name.lower()} pointer"
    return _command(name, Operation.RESET_POINTER, task, pointer)


def move_pointer(task: int, pointer: Pointer, distance: int) -> Call[None]:
    distance = checks.integer("distance", distance, -(2**31), 2**31 - 1)
    name = f"move of task {task}'s {pointer.name.lower()} pointer by {distance}"
    return _command(name, Operation.MOVE_POINTER, task, pointer, distance)


def call_procedure(task: int, number: int) -> Call[None]:
    name = f"call of task {task}'s procedure {number}"
    return _command(name, Operation.CALL_PROCEDURE, task, word("procedure", number))


def call_function(task: int, number: int, argument: bytes, most: int) -> Call[bytes]:
    number = checks.integer("function", number, 2, 0xFFFF)
    most = checks.integer("max_result", most, 0, MAX_DATA)
    payload = codes.ARGUMENTS[Operation.CALL_FUNCTION].pack(task, number, most)
    payload += octets("argument", argument, MAX_DATA)
    name = f"call of task {task}'s function {number}"
    return Call(name, Operation.CALL_FUNCTION, payload, bytes, most, writes=True)


def wake(task: int) -> Call[None]:
    return _command(f"waking of task {task}", Operation.WAKE, task)


def sleep(task: int) -> Call[None]:
    return _command(f"putting task {task} to sleep", Operation.SLEEP, task)
