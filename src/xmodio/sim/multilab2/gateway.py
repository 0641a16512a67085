"""The gateway's side of the protocol, in front of the OsX model. Twin of the C gateway."""

from collections.abc import Callable

from xmodio.protocol.multilab2 import codes, framing
from xmodio.protocol.multilab2.addresses import FIRST_MEBIBYTE
from xmodio.protocol.multilab2.codes import MAX_DATA, Operation, Pointer, Status
from xmodio.protocol.multilab2.framing import Frame
from xmodio.sim.multilab2.osx import OsX
from xmodio.sim.multilab2.task import Refusal


class Gateway:
    """Serves card 0 at `base`, or with None whichever card is asked for.

    Each operation is the method of its name. `on_operation` hears of it just before.
    """

    def __init__(
        self, osx: OsX, base: int | None, on_operation: Callable[[Operation], None]
    ) -> None:
        self._osx, self._base, self._on_operation = osx, base, on_operation
        self.os_file: str | None = None
        self.restart()

    def restart(self) -> None:
        """Forget the session, the last reply and any file on its way. The card runs on."""
        self._splitter = framing.Splitter()
        self._session = 0
        self._last: tuple[Frame, bytes] | None = None
        self._file, self._file_size = bytearray(), 0

    def feed(self, data: bytes) -> list[bytes]:
        """The replies to the requests that `data` completes."""
        frames = self._splitter.feed(data)
        return [self._answer(frame) for frame in frames if not frame.operation & framing.REPLY_BIT]

    def _answer(self, request: Frame) -> bytes:
        if request.version != framing.VERSION:
            return _refuse(request, Refusal(Status.WRONG_VERSION, framing.VERSION))
        in_session = 0 != request.session == self._session
        if request.operation == Operation.HELLO:
            if not in_session:
                self._begin_session(request.session)
            return _reply(request, codes.WORD.pack(self._session))
        if not in_session:
            return _refuse(request, Refusal(Status.WRONG_SESSION))
        if self._last is None or self._last[0] != request:
            try:
                self._last = request, _reply(request, self._carry_out(request) or b"")
            except Refusal as refusal:
                self._last = request, _refuse(request, refusal)
        return self._last[1]

    def _begin_session(self, clients_old_one: int) -> None:
        self._last, self._file, self._file_size = None, bytearray(), 0
        self._session = max(self._session, clients_old_one) % 0xFFFF + 1
        if self._session == clients_old_one:
            self._session = self._session % 0xFFFF + 1

    def _carry_out(self, request: Frame) -> bytes | None:
        if request.operation not in codes.ARGUMENTS:
            raise Refusal(Status.UNKNOWN_OPERATION)
        operation = Operation(request.operation)
        head = codes.ARGUMENTS[operation]
        tail = request.payload[head.size :]
        _require(len(request.payload) >= head.size and (operation in codes.WITH_TAIL or not tail))
        self._on_operation(operation)
        method: Callable[..., bytes | None] = getattr(self, f"_{operation.name.lower()}")
        arguments = head.unpack_from(request.payload)
        return method(*arguments, tail) if operation in codes.WITH_TAIL else method(*arguments)

    def _select(self, card: int, base: int, timeout: int) -> None:
        if self._base is not None and (base != self._base or card not in (0, codes.ANY_CARD)):
            raise Refusal(Status.NO_CARD, self._base)

    def _reset(self, name: bytes) -> None:
        _require(len(name) <= codes.MAX_OS_NAME and min(name, default=32) >= 32)
        self.os_file = name.decode("cp437") or None
        self._osx.reset()

    def _file_begin(self, size: int) -> None:
        _require(size > 0)
        if size > FIRST_MEBIBYTE:
            raise Refusal(Status.NO_MEMORY)
        self._file, self._file_size = bytearray(), size

    def _file_data(self, offset: int, data: bytes) -> None:
        if not self._file_size or offset != len(self._file) or offset + len(data) > self._file_size:
            raise Refusal(Status.BAD_FILE)
        self._file += data

    def _install(
        self, task: int, program: int, interrupt: int, data_size: int, flags: int, crc: int
    ) -> None:
        file, size, self._file_size = bytes(self._file), self._file_size, 0
        if not size or len(file) != size or framing.crc16(file) != crc:
            raise Refusal(Status.BAD_FILE)
        self._osx.install(program, task, interrupt, data_size, flags, file)

    def _list_tasks(self, first: int) -> bytes:
        numbers = sorted(number for number in self._osx.tasks if number >= first)
        return b"".join(map(codes.WORD.pack, numbers))[:MAX_DATA]

    def _read_tdt(self, task: int) -> bytes:
        return self._osx.task(task).descriptor.to_bytes()

    def _read_pdt(self, task: int, offset: int, most: int) -> bytes:
        pdt = self._osx.task(task).pdt
        _require(most <= MAX_DATA)
        return pdt[offset : offset + most]

    def _read_parameters(self, task: int, offset: int, most: int) -> bytes:
        area = self._osx.task(task).parameters
        _require(most <= MAX_DATA)
        return codes.WORD.pack(len(area)) + area[offset : offset + most]

    def _write_parameters(self, number: int, tail: bytes) -> None:
        task, runs = self._osx.task(number), []
        area_size = task.descriptor.parameter_size
        while tail:
            _require(len(tail) >= codes.RUN_HEAD.size)
            (offset, size), tail = codes.RUN_HEAD.unpack_from(tail), tail[codes.RUN_HEAD.size :]
            _require(0 < size <= len(tail))
            if offset + size > area_size:
                raise Refusal(Status.OUTSIDE_PARAMETERS, area_size)
            runs.append((offset, tail[:size]))
            tail = tail[size:]
        for offset, data in runs:
            task.write_parameters(offset, data)

    def _read_data(self, number: int, position: int, most: int, unit: int) -> bytes:
        task = self._osx.task(number)
        _require(most <= MAX_DATA)
        tdt, size = task.descriptor, 0
        if position == tdt.read_position:
            size = min(most, tdt.waiting) // unit * unit if unit else most
        positions = codes.POSITIONS.pack(tdt.read_position, tdt.write_position, tdt.data_size)
        return positions + task.read_data(size)

    def _write_data(self, number: int, data: bytes) -> None:
        task = self._osx.task(number)
        if len(data) > task.room:
            raise Refusal(Status.OUTSIDE_DATA, task.descriptor.data_size)
        task.write_data(data)

    def _reset_pointer(self, task: int, pointer: int) -> None:
        self._osx.task(task).reset_pointer(_pointer(pointer))

    def _move_pointer(self, task: int, pointer: int, distance: int) -> None:
        self._osx.task(task).move_pointer(_pointer(pointer), distance)

    def _call_procedure(self, task: int, number: int) -> None:
        self._osx.call_procedure(task, number)

    def _call_function(self, task: int, number: int, most: int, argument: bytes) -> bytes:
        self._osx.task(task)
        _require(most <= MAX_DATA)
        return self._osx.call_function(task, number, argument)[:most]

    def _wake(self, task: int) -> None:
        self._osx.wake(task)

    def _sleep(self, number: int) -> None:
        """OsX may count activations, and take back only one for each call."""
        task = self._osx.task(number)
        while True:
            before = task.descriptor.interrupt
            self._osx.sleep(number)
            if before <= 1 or task.descriptor.interrupt != before - 1:
                return


def _require(well_formed: bool) -> None:
    if not well_formed:
        raise Refusal(Status.MALFORMED)


def _pointer(code: int) -> Pointer:
    _require(code in tuple(Pointer))
    return Pointer(code)


def _reply(request: Frame, payload: bytes, status: Status = Status.OK) -> bytes:
    operation = request.operation | framing.REPLY_BIT
    return framing.encode(Frame(operation, request.session, request.sequence, payload, status))


def _refuse(request: Frame, refusal: Refusal) -> bytes:
    return _reply(request, codes.DETAIL.pack(refusal.detail), refusal.status)
