"""A Station on a virtual clock."""

import datetime

from xmodio import _checks
from xmodio.ccbasic import Program
from xmodio.protocol.c_control import terminals
from xmodio.protocol.c_control.terminals import look_up, port_bit
from xmodio.sim.c_control._board import SECOND, Board
from xmodio.sim.c_control._loader import Loader
from xmodio.sim.c_control._ports import OutputChange
from xmodio.sim.c_control._processor import Processor, SysCallError, load, store

_VARIABLE_RANGES = {"bit": (-1, 1), "byte": (0, 255), "word": (-0x8000, 0xFFFF)}


class Machine:
    """Runs compiled CCBASIC as the firmware does. Time passes only in `run`.

    It begins in stand-by, with `program` in its EEPROM.
    """

    def __init__(self, program: Program | None = None) -> None:
        self._board = Board()
        self._now = 0
        self._powered = True
        # None while the power is off, and after SYS.
        self._firmware: Loader | Processor | None = Loader(self._board)
        self._program = Program(b"\xff")
        if program is not None:
            self.load(program)

    def load(self, program: Program) -> None:
        """Press Reset and store `program`, without the time that an upload takes."""
        if not isinstance(program, Program):
            raise TypeError(f"program must be a compiled Program, not {type(program).__name__}")
        self.press_reset()
        self._program = program
        self._board.eeprom.begin_program(len(program.code))
        for offset, value in enumerate(program.code):
            self._board.eeprom.set_code(offset, value)
        self._board.syscode[: len(program.syscode)] = program.syscode

    def run(self, seconds: float) -> None:
        """Let time pass. Raises `SysCallError` at a SYS; the machine then stands until Reset."""
        end = self._now + round(_checks.number("seconds", seconds, 0) * SECOND)
        try:
            self._run_until(end)
        except SysCallError as error:
            assert isinstance(self._firmware, Processor)
            place = self._describe(self._firmware.address)
            self._firmware = None
            raise SysCallError(
                f"stopped at {error} ({place}): the simulator runs no 6805 machine code"
            ) from None
        finally:
            self._now = end
            self._board.uart.receive_until(end)
            self._board.uart.transmit_until(end)

    def _run_until(self, end: int) -> None:
        board, uart = self._board, self._board.uart
        while self._firmware is not None and board.time < end:
            if uart.arriving:
                uart.receive_until(board.time)
            if not self._firmware.step():
                board.time = min(end, uart.arriving[0][0]) if uart.arriving else end
            elif isinstance(self._firmware, Processor) and self._firmware.ended:
                self._firmware = Loader(board)

    def _describe(self, address: int) -> str:
        starts = [start for start in self._program.lines if start <= address]
        if starts and self._board.eeprom.code == self._program.code:
            return f"line {self._program.lines[max(starts)]}"
        return f"address {address}"

    @property
    def time(self) -> float:
        """Seconds since the machine was made."""
        return self._now / SECOND

    @property
    def running(self) -> bool:
        """True from Start until END, Reset, SYS or a power cut."""
        return isinstance(self._firmware, Processor)

    # Buttons and power

    def press_start(self) -> None:
        if isinstance(self._firmware, Loader) and not self._firmware.in_command:
            self._firmware = Processor(self._board)

    def press_reset(self) -> None:
        """Go to stand-by. Outputs, variables, the clock and an unclosed file are lost."""
        self._board.reset(self._now)
        self._firmware = Loader(self._board) if self._powered else None

    def power_off(self) -> None:
        self._powered = False
        self.press_reset()

    def power_on(self) -> None:
        """The Station comes up in stand-by: it does not start its program."""
        if not self._powered:
            self._powered = True
            self.press_reset()

    def interrupt(self) -> None:
        """Call the routine that the program has named with INTERRUPT, if any."""
        if isinstance(self._firmware, Processor):
            self._firmware.request_interrupt()

    # Inputs

    def set_input(self, name: str, level: bool) -> None:
        """Pull one of P1-P6 high or low from outside."""
        port = look_up("name", name, terminals.TERMINALS)
        self._board.ports.apply(port_bit(port), _checks.boolean("level", level))

    def press_key(self, name: str) -> None:
        """Hold down one of F1-F4, until `release_key`."""
        self._board.ports.apply(port_bit(look_up("key", name, terminals.KEYS)), False)

    def release_key(self, name: str) -> None:
        self._board.ports.apply(port_bit(look_up("key", name, terminals.KEYS)), True)

    def set_analog(self, name: str, code: int) -> None:
        """Set what A1-A4, T1, T2, SUPPLY or MAINS reads, from 0 to 255."""
        converter = look_up("name", name, terminals.ANALOG)
        self._board.ad[converter - 1] = _checks.integer("code", code, 0, 255)

    def set_volts(self, name: str, volts: float) -> None:
        look_up("name", name, terminals.VOLTAGES)
        self.set_analog(name, round(_checks.number("volts", volts, 0, terminals.FULL_SCALE) * 100))

    def set_temperature(self, name: str, celsius: float) -> None:
        look_up("name", name, terminals.TEMPERATURES)
        self.set_analog(name, round((_checks.number("celsius", celsius, -25, 102.5) + 25) * 2))

    def set_frequency(self, hertz: int, *, dcf77: bool = False) -> None:
        """Set what FREQ2 reads or, with `dcf77`, FREQ."""
        self._board.frequencies[0 if dcf77 else 1] = _checks.integer("hertz", hertz, 0, 32767)

    # Outputs

    def output(self, name: str) -> bool:
        """Whether the program drives a relay, an LED or one of P1-P6 high."""
        ports = self._board.ports
        bit = port_bit(look_up("name", name, terminals.OUTPUTS))
        return bool(ports.levels & ports.driven & bit)

    @property
    def history(self) -> list[OutputChange]:
        """The latest 10,000 changes of outputs: (time, name, level), None for a released port."""
        return list(self._board.ports.history)

    @property
    def tone(self) -> float:
        """The beeper's frequency in Hz; 0 when it is silent."""
        ticks = self._board.tone_ticks
        return terminals.TONE_CLOCK / ticks if ticks else 0.0

    # The serial line

    def send(self, data: bytes) -> None:
        """Send bytes to the Station. They arrive at its baud rate, as time passes."""
        if not isinstance(data, bytes | bytearray | memoryview):
            raise TypeError(f"data must be bytes, not {type(data).__name__}")
        self._board.uart.feed(bytes(data), self._now)

    def read(self) -> bytes:
        """Take what the Station has sent since the last call, at most the latest MiB."""
        return self._board.uart.take_sent()

    @property
    def overruns(self) -> int:
        """How many bytes were lost because the 8-byte receive buffer was full."""
        return self._board.uart.overruns

    # Memory

    def variable(self, name: str) -> int:
        """The value of a variable of the program given to `load`. A bit is 0 or -1."""
        return load(self._board, *self._variable(name))

    def set_variable(self, name: str, value: int) -> None:
        kind, index = self._variable(name)
        store(self._board, kind, index, _checks.integer(name, value, *_VARIABLE_RANGES[kind]))

    def _variable(self, name: str) -> tuple[str, int]:
        known = self._program.variables if self._board.eeprom.code == self._program.code else {}
        if name.lower() not in known:
            raise ValueError(f"no variable {name!r}; the program has: {', '.join(known) or 'none'}")
        return known[name.lower()]

    @property
    def eeprom(self) -> bytes:
        return bytes(self._board.eeprom.data)

    @property
    def data_file(self) -> list[int]:
        """The words of the data file as of the last CLOSE#, which is what survives a Reset."""
        eeprom = self._board.eeprom
        return [eeprom.file_word(index) for index in range(eeprom.stored_file_length // 2)]

    @property
    def clock(self) -> datetime.datetime:
        """The clock, with years from 1997 to 2096. Raises `ValueError` if it holds no date."""
        year, month, day, _, hour, minute, second = self._board.clock(self._now)
        return datetime.datetime(1997 + (year - 97) % 100, month, day, hour, minute, second)

    def set_clock(self, time: datetime.datetime) -> None:
        date = (time.year % 100, time.month, time.day, time.isoweekday() % 7)
        self._board.clock(self._now)[:] = (*date, time.hour, time.minute, time.second)
