"""The firmware in stand-by, when it takes commands from the serial line."""

import itertools
from collections.abc import Callable, Generator

from xmodio.ccbasic.tokens import System
from xmodio.sim.c_control.board import Board, decimal

_VERSION = b"CCTRL-BASIC Version 1.1 (20.12.96)\r"
_SYSCODE_WRITE_TIME = 140_000
_CLOCK_ORDER = (
    System.SECOND,
    System.MINUTE,
    System.HOUR,
    System.DOW,
    System.DAY,
    System.MONTH,
    System.YEAR,
)

# Each step yields whether it got on; False means that it waits for a byte.
_Steps = Generator[bool, None, None]


class Loader:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._steps = self._serve()
        self.in_command = False  # the Start button is not looked at meanwhile

    def step(self) -> bool:
        return next(self._steps)

    def _serve(self) -> _Steps:
        board = self._board
        commands: dict[int, Callable[[], _Steps]] = {
            1: lambda: self._send(_VERSION),
            2: self._load_program,
            3: lambda: self._send(b"%d\r%b" % (len(board.eeprom.code), board.eeprom.code)),
            8: self._load_syscode,
            9: lambda: self._send(bytes(board.syscode)),
            13: self._send_file,
            14: self._set_clock,
        }
        while True:
            command = yield from self._receive()
            if command in commands:
                self.in_command = True
                yield from commands[command]()
                self.in_command = False
                yield True

    def _receive(self) -> Generator[bool, None, int]:
        while not self._board.uart.buffer:
            yield False
        return self._board.uart.buffer.popleft()

    def _send(self, data: bytes) -> _Steps:
        for value in data:
            yield True
            self._board.transmit(bytes([value]))

    def _echo(self, value: int, delay: int = 0) -> _Steps:
        board = self._board
        before, after = (0, delay) if board.traits.echo_first else (delay, 0)
        board.time += before
        board.transmit(bytes([value]))
        board.time += after
        yield True

    def _load_program(self) -> _Steps:
        board = self._board
        high = yield from self._receive()
        yield from self._echo(high)
        low = yield from self._receive()
        board.begin_program(high << 8 | low)
        yield from self._echo(low, board.traits.write_time)
        for _ in range(high << 8 | low):
            value = yield from self._receive()
            board.eeprom.add_code(value)
            yield from self._echo(value, board.traits.write_time)

    def _load_syscode(self) -> _Steps:
        count = yield from self._receive()
        yield from self._echo(count)
        for offset in range(count):
            value = yield from self._receive()
            self._board.syscode[offset] = value
            yield from self._echo(value, _SYSCODE_WRITE_TIME)

    def _send_file(self) -> _Steps:
        eeprom = self._board.eeprom
        yield from self._send(decimal(eeprom.file_length) + b"\r")
        if eeprom.file_length:
            # The firmware misses the end of the file, and goes on until Reset.
            for index in itertools.count():
                yield from self._send(decimal(eeprom.file_word(index)) + b"\r")

    def _set_clock(self) -> _Steps:
        for field in _CLOCK_ORDER:
            value = yield from self._receive()
            self._board.clock(self._board.time)[field] = value
