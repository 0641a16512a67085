"""Lets the board's firmware run, in stand-by or in Run mode, on a virtual clock."""

import logging
from collections.abc import Callable

from xmodio.ccbasic import Program
from xmodio.ccbasic.program import line_at
from xmodio.errors import XmodioError
from xmodio.sim.c_control.board import Board
from xmodio.sim.c_control.loader import Loader
from xmodio.sim.c_control.processor import Processor, SysCallError

log = logging.getLogger("xmodio.sim")

# How far an answer may run without taking time: the largest data file, or a short routine.
_INSTANT_LOADER_STEPS = 30_000
_INSTANT_TOKENS = 2_000


class ProgramOverwrittenError(XmodioError):
    """PRINT# has written into the program. The machine goes on, as the firmware does."""


class Core:
    """Times are in microseconds. The board's own time runs ahead of `now` during a long step."""

    def __init__(self) -> None:
        self.board = Board()
        self.now = 0
        # Whoever lets time pass by itself must hear of what may wake the firmware.
        self.on_use: Callable[[], None] = lambda: None
        self._powered = True
        self._waits_for_byte = True
        self._hangs = False
        # None while the power is off, and after SYS.
        self._firmware: Loader | Processor | None = Loader(self.board)
        self._loaded = Program(b"\xff")
        self._overwrite_noticed = False
        self._unreported: XmodioError | None = None

    @property
    def program(self) -> Program | None:
        """The program given to `load`, with its names and lines, unless an upload replaced it."""
        return self._loaded if self.board.eeprom.uploaded == self._loaded.code else None

    @property
    def running(self) -> bool:
        return isinstance(self._firmware, Processor)

    @property
    def idle(self) -> bool:
        """Whether the firmware waits for a byte, and none is on its way."""
        return self._waits_for_byte and not self.board.uart.unread

    def next_event(self, slice_: int) -> int | None:
        """When a byte arrives or leaves, or the firmware goes on; None if nothing will happen.

        A program that computes is due after `slice_`, not after each token.
        """
        board, uart = self.board, self.board.uart
        due = [queue[0][0] for queue in (uart.arriving, uart.leaving) if queue]
        has_work = uart.buffer or not self._waits_for_byte
        if self._firmware is not None and has_work and not board.starved:
            due.append(max(board.time, self.now + slice_ * self.running))
        return min(due, default=None)

    def load(self, program: Program) -> None:
        self.press_reset()
        self._loaded = program
        self.board.begin_program(len(program.code))
        for value in program.code:
            self.board.eeprom.add_code(value)
        self.board.syscode[: len(program.syscode)] = program.syscode

    def press_start(self) -> None:
        self.on_use()
        if isinstance(self._firmware, Loader) and not self._firmware.in_command:
            self._firmware, self._waits_for_byte = Processor(self.board), False
            self._overwrite_noticed = False

    def press_reset(self) -> None:
        self.on_use()
        self.board.reset(self.now)
        self._waits_for_byte = True
        self._firmware = Loader(self.board) if self._powered else None
        if self._powered and self.board.traits.reset_noise:
            self.board.uart.leaving.append((self.now, 0))

    def set_power(self, on: bool) -> None:
        if on != self._powered:
            self._powered = on
            self.press_reset()

    def interrupt(self) -> None:
        self.on_use()
        if isinstance(self._firmware, Processor):
            self._firmware.request_interrupt()
            self._waits_for_byte = False

    def run(self, duration: int, until_end: bool = False) -> None:
        end = self.now + duration
        board, uart = self.board, self.board.uart
        while self._firmware is not None and board.time < end:
            if until_end and not self.running:
                end = board.time
                break
            if uart.arriving:
                uart.receive_until(board.time)
            if not self._step(self._firmware):
                board.time = min(end, uart.arriving[0][0]) if uart.arriving else end
        self.now = end
        uart.receive_until(end)
        uart.transmit_until(end)
        self._report()

    def receive(self, byte: int, at_once: bool) -> None:
        """With `at_once`, a firmware that waits for this byte answers it in no time."""
        if at_once and self.idle and self.board.time <= self.now:
            self.board.uart.buffer.append(byte)
            self.run_instantly()
        else:
            self.board.uart.feed(bytes([byte]), self.now)

    def run_instantly(self) -> None:
        """Run until the firmware waits for a byte or for time, and leave the clock where it is."""
        board = self.board
        if board.time > self.now:
            return  # in the middle of a PAUSE
        for _ in range(_INSTANT_TOKENS if self.running else _INSTANT_LOADER_STEPS):
            firmware = self._firmware
            if isinstance(firmware, Processor) and firmware.about_to_pause:
                break
            board.time = self.now
            if firmware is None or not self._step(firmware):
                break
        board.time = self.now
        board.uart.flush()
        self._report()

    def _step(self, firmware: Loader | Processor) -> bool:
        """False if nothing can happen for now."""
        hung, self._hangs = self._hangs, self.board.starved
        if self._hangs:
            self._waits_for_byte = False
            if not hung:
                log.warning(
                    "the Station hangs with its outputs as they are: its tone and the frequency "
                    "input leave the processor no time"
                )
            return False
        if isinstance(firmware, Loader):
            self._waits_for_byte = not firmware.step()
        else:
            self._run_token(firmware)
        return not self._waits_for_byte

    def _run_token(self, processor: Processor) -> None:
        address = processor.address
        try:
            self._waits_for_byte = not processor.step()
        except SysCallError as error:
            self._firmware = None
            self._unreported = self._unreported or SysCallError(
                f"stopped at {error} ({self._describe(address)}): the simulator runs "
                "no 6805 machine code"
            )
        if processor.overwritten_because and not self._overwrite_noticed:
            self._overwrite_noticed = True
            self._unreported = ProgramOverwrittenError(
                f"the program has overwritten itself: PRINT# {processor.overwritten_because} "
                f"({self._describe(address)})"
            )
        if processor.ended:
            self._firmware = Loader(self.board)

    def _report(self) -> None:
        error, self._unreported = self._unreported, None
        if error is not None:
            raise error

    def _describe(self, address: int) -> str:
        line = line_at(self.program.lines, address) if self.program else 0
        return f"line {line}" if line else f"address {address}"
