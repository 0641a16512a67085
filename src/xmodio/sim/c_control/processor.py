"""The firmware in Run mode: the interpreter of tokens."""

from collections import deque
from collections.abc import Callable
from functools import partial

from xmodio.ccbasic.arithmetic import BINARY, UNARY, signed
from xmodio.ccbasic.tokens import (
    CODE_START,
    EEPROM_SIZE,
    FIRST_STOP,
    OPERANDS,
    STACK_WORDS,
    FileAction,
    Token,
)
from xmodio.errors import XmodioError
from xmodio.sim.c_control.board import Board
from xmodio.sim.c_control.peripherals import Peripherals

_RETURN_ADDRESSES = 4
_BYTE_TIME = 160  # µs for each byte of code: fitted to the emulated firmware
_JUMP_TIME = 4 * _BYTE_TIME  # the EEPROM must be given the new address
_DEFAULT_SEED = 1808
_CR = 13


class SysCallError(XmodioError):
    """The program calls machine code, which the simulator does not run."""


class Processor:
    """One run of the program, from the Start button to END."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self.address = CODE_START
        self.ended = False
        self.overwritten_because: str | None = None
        self._stack = deque([0] * STACK_WORDS, maxlen=STACK_WORDS)
        self._returns: list[int] = []
        self._typed, self._typed_sign = 0, 1  # INPUT's number so far
        self._handler = 0
        self._interrupt_due = False
        self._interrupted: tuple[int, list[int]] | None = None
        self._actions = self._action_table()

    def _action_table(self) -> dict[int, Callable[..., object]]:
        peripherals = Peripherals(self._board)
        stack = self._stack
        return {
            **{token: partial(self._unary, function) for token, function in UNARY.items()},
            **{token: partial(self._binary, function) for token, function in BINARY.items()},
            **{token: partial(self._push_from, read) for token, read in peripherals.reads.items()},
            **{token: partial(self._top_to, write) for token, write in peripherals.writes.items()},
            **peripherals.commands,
            Token.FILE: self._use_file,
            Token.CLEAR: lambda: stack.extend([0] * STACK_WORDS),
            Token.PUSH: self._push,
            Token.LOOKTAB: self._look_up,
            Token.LOAD_BIT: lambda index: self._push(load(self._board, "bit", index)),
            Token.LOAD_BYTE: lambda index: self._push(load(self._board, "byte", index)),
            Token.LOAD_WORD: lambda index: self._push(load(self._board, "word", index)),
            Token.STORE_BIT: lambda index: store(self._board, "bit", index, stack[-1]),
            Token.STORE_BYTE: lambda index: store(self._board, "byte", index, stack[-1]),
            Token.STORE_WORD: lambda index: store(self._board, "word", index, stack[-1]),
            Token.GOTO: self._jump,
            Token.GOTO_IF_ZERO: self._jump_if_zero,
            Token.GOSUB: self._gosub,
            Token.RETURN: self._return,
            Token.FOR_BYTE: partial(self._test_counter, "byte"),
            Token.FOR_WORD: partial(self._test_counter, "word"),
            Token.NEXT_BYTE: partial(self._step_counter, "byte"),
            Token.NEXT_WORD: partial(self._step_counter, "word"),
            Token.INTERRUPT: self._set_handler,
            Token.RETURN_INTERRUPT: self._return_from_interrupt,
            Token.RANDOMIZE: self._randomize,
            Token.RAND: self._rand,
            Token.GET: lambda: self._push(self._board.uart.buffer.popleft()),
            Token.INPUT: self._input,
            Token.SYS: self._sys,
        }

    @property
    def about_to_pause(self) -> bool:
        return self._board.eeprom.data[self.address] in (Token.PAUSE, Token.PULSE)

    def request_interrupt(self) -> None:
        self._interrupt_due = bool(self._handler)

    def step(self) -> bool:
        """Run one token. False if it has to wait for a byte from the serial line."""
        board = self._board
        if self._interrupt_due and self._interrupted is None:
            self._interrupt_due = False
            self._interrupted = self.address, list(self._stack)
            self._jump(self._handler)
        token = board.eeprom.data[self.address]
        if token in (Token.GET, Token.INPUT) and not board.uart.buffer:
            return False
        self._fetch()
        if token >= FIRST_STOP:
            self.ended = True
        elif token == Token.PRINT_TEXT:
            self._print_text()
        elif action := self._actions.get(token):
            action(*[self._operand(kind) for kind in OPERANDS.get(token, "")])
        return True

    def _fetch(self) -> int:
        board = self._board
        value = board.eeprom.data[self.address]
        self.address = (self.address + 1) % EEPROM_SIZE
        board.work(_BYTE_TIME)
        return value

    def _operand(self, kind: str) -> int:
        return self._fetch() if kind == "b" else self._fetch() << 8 | self._fetch()

    def _push(self, value: int) -> None:
        self._stack.append(signed(value))

    def _push_from(self, read: Callable[..., int], *operands: int) -> None:
        self._push(read(*operands))

    def _top_to(self, write: Callable[..., None], *operands: int) -> None:
        write(self._stack[-1], *operands)

    def _look_up(self, table: int) -> None:
        self._push(self._board.eeprom.word(table + 2 * self._stack[-1]))
        self._board.work(_JUMP_TIME + 2 * _BYTE_TIME)

    def _unary(self, function: Callable[[int], int]) -> None:
        self._stack[-1] = signed(function(self._stack[-1]))

    def _binary(self, function: Callable[[int, int], int]) -> None:
        right = self._stack.pop()
        self._stack.appendleft(0)
        self._stack[-1] = signed(function(self._stack[-1], right))

    def _jump(self, target: int) -> None:
        self.address = target % EEPROM_SIZE
        self._board.work(_JUMP_TIME)

    def _jump_if_zero(self, target: int) -> None:
        if self._stack[-1] == 0:
            self._jump(target)

    def _gosub(self, target: int) -> None:
        if len(self._returns) < _RETURN_ADDRESSES:
            self._returns.append(self.address)
        self._jump(target)

    def _return(self) -> None:
        if self._returns:
            self._jump(self._returns.pop())

    def _test_counter(self, kind: str, index: int, after_loop: int) -> None:
        self._push(load(self._board, kind, index))
        if self._stack[-1] == self._stack[-2]:
            self._jump(after_loop)

    def _step_counter(self, kind: str, index: int, body: int) -> None:
        self._binary(BINARY[Token.ADD])
        store(self._board, kind, index, self._stack[-1])
        self._jump(body)

    def _set_handler(self, address: int) -> None:
        self._handler = address
        self._interrupt_due &= bool(address)

    def _return_from_interrupt(self) -> None:
        if self._interrupted is not None:
            address, stack = self._interrupted
            self._interrupted = None
            self._stack.extend(stack)
            self._jump(address)

    def _randomize(self) -> None:
        self._board.seed = self._stack[-1] or signed(self._board.timer) or _DEFAULT_SEED

    def _rand(self) -> None:
        self._board.seed = self._board.seed * 251 & 0xFFFF
        self._push(self._board.seed)

    def _use_file(self, action: int) -> None:
        board = self._board
        if action == FileAction.INPUT:
            self._push(board.file.read())
        elif action in (FileAction.READ, FileAction.WRITE, FileAction.APPEND):
            board.file.open(action)
        elif action == FileAction.PRINT:
            self.overwritten_because = board.file.write(self._stack[-1])
            board.time += board.traits.write_time
        elif action == FileAction.CLOSE:
            board.file.close()
            board.time += board.traits.write_time

    def _print_text(self) -> None:
        for _ in range(EEPROM_SIZE):
            if not (value := self._fetch()):
                return
            self._board.transmit(bytes([value]))

    def _input(self) -> None:
        """Take one character, and come back for the next until it is a CR."""
        character = self._board.uart.buffer.popleft()
        if character == _CR:
            self._push(self._typed * self._typed_sign)
            self._typed, self._typed_sign = 0, 1
            return
        if character == ord("-"):
            self._typed_sign = -1
        elif ord("0") <= character <= ord("9"):
            self._typed = (self._typed * 10 + character - ord("0")) & 0xFFFF
        self.address = (self.address - 1) % EEPROM_SIZE

    def _sys(self, target: int) -> None:
        raise SysCallError(f"SYS &H{target:X}")


def load(board: Board, kind: str, index: int) -> int:
    memory = board.variables
    if kind == "bit":
        return -(memory[index // 8] >> index % 8 & 1)
    if kind == "byte":
        return memory[index]
    return signed(memory[2 * index] << 8 | memory[2 * index + 1])


def store(board: Board, kind: str, index: int, value: int) -> None:
    memory = board.variables
    if kind == "bit":
        cell, bit = index // 8, 1 << index % 8
        memory[cell] = memory[cell] | bit if value else memory[cell] & ~bit
    elif kind == "byte":
        memory[index] = value & 0xFF
    else:
        memory[2 * index : 2 * index + 2] = (value & 0xFFFF).to_bytes(2)
