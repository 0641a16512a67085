"""The tokens that work on the hardware around the processor."""

from collections.abc import Callable

from xmodio.ccbasic.tokens import System, Token
from xmodio.protocol.c_control.terminals import port_bit
from xmodio.sim.c_control.board import SLOWMODE_FACTOR, Board, decimal

_PULSE_TIME = 2_000


class Peripherals:
    """`reads` give a value to push, `writes` take the top of the stack, `commands` do neither."""

    def __init__(self, board: Board) -> None:
        self._board = board
        ports = board.ports
        self.reads: dict[int, Callable[..., int]] = {
            Token.READ_PORT: lambda index: -bool(ports.levels & _bit(index)),
            Token.READ_BYTEPORT: lambda index: ports.levels >> _shift(index) & 0xFF,
            Token.READ_WORDPORT: lambda: ports.levels,
            Token.READ_AD: lambda index: board.ad[index % 8],
            Token.READ_SYSTEM: self._read_system,
            Token.RXD: lambda: -bool(board.uart.buffer),
            Token.CTS: lambda: -1,  # the Station has no such wire
            Token.EOF: lambda: -board.file.at_end,
        }
        self.writes: dict[int, Callable[..., None]] = {
            Token.WRITE_PORT: lambda value, index: self._drive(_bit(index), -bool(value & 0xFF)),
            Token.WRITE_BYTEPORT: lambda value, index: self._drive(
                0xFF << _shift(index), value << _shift(index)
            ),
            Token.WRITE_WORDPORT: lambda value: self._drive(0xFFFF, value),
            Token.WRITE_DA: lambda value, index: None,  # led to no terminal of the Station
            Token.WRITE_SYSTEM: self._write_system,
            Token.PRINT_NUMBER: lambda value: board.transmit(decimal(value)),
            Token.PUT: lambda value: board.transmit(bytes([value & 0xFF])),
            Token.PAUSE: lambda ticks: board.pause(ticks & 0xFFFF),
        }
        self.commands: dict[int, Callable[..., None]] = {
            Token.TOG: lambda index: ports.toggle(_bit(index), board.seconds),
            Token.PULSE: self._pulse,
            Token.DEACT_PORT: lambda index: ports.release(_bit(index), board.seconds),
            Token.DEACT_BYTEPORT: lambda index: ports.release(0xFF << _shift(index), board.seconds),
            Token.DEACT_WORDPORT: lambda: ports.release(0xFFFF, board.seconds),
            Token.HANDSHAKE: lambda setting: None,
            Token.BAUD: self._set_baud,
            Token.SLOWMODE: self._set_slowmode,
        }

    def _drive(self, mask: int, levels: int) -> None:
        self._board.ports.drive(mask, levels, self._board.seconds)

    def _pulse(self, index: int) -> None:
        board = self._board
        board.ports.drive_inverted(_bit(index), board.seconds)
        board.time += _PULSE_TIME
        board.ports.drive_inverted(_bit(index), board.seconds)

    def _set_baud(self, setting: int) -> None:
        self._board.uart.setting = setting

    def _set_slowmode(self, setting: int) -> None:
        self._board.slowdown = SLOWMODE_FACTOR if setting else 1

    def _read_system(self, field: int) -> int:
        board = self._board
        if field <= System.SECOND:
            return board.clock(board.time)[field]
        values: dict[int, int] = {
            System.TIMER: board.timer,
            System.FREQ: board.frequencies[0],
            System.FREQ2: board.frequencies[1],
            System.FILEFREE: board.file.free_words,
            System.FILE_LENGTH: board.file.length,
        }
        return values.get(field, 0)

    def _write_system(self, value: int, field: int) -> None:
        board = self._board
        if field <= System.SECOND:
            board.clock(board.time)[field] = value & 0xFF
        elif field == System.TICKS:
            board.set_tone(value & 0xFFFF)


def _bit(index: int) -> int:
    return port_bit(index % 16 + 1)


def _shift(byteport_index: int) -> int:
    return 0 if byteport_index % 2 else 8
