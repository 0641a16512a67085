"""A Station on a virtual clock."""

import datetime
from collections import deque

from xmodio.ccbasic import Program
from xmodio.protocol.c_control import terminals
from xmodio.protocol.c_control.terminals import look_up, port_bit
from xmodio.sim.c_control.board import SECOND
from xmodio.sim.c_control.core import Core
from xmodio.sim.c_control.ports import OutputChange
from xmodio.sim.c_control.processor import load, store
from xmodio.support import checks

_VARIABLE_RANGES = {"bit": (-1, 1), "byte": (0, 255), "word": (-0x8000, 0xFFFF)}


class Machine:
    """Runs compiled CCBASIC as the firmware does. Time passes only in `run`.

    It begins in stand-by, with `program` in its EEPROM, or else with an empty one.
    """

    def __init__(self, program: Program | None = None) -> None:
        self._core = Core()
        self._board = self._core.board
        self.load(Program(b"\xff") if program is None else program)

    def load(self, program: Program) -> None:
        """Press Reset and store `program`, without the time that an upload takes."""
        if not isinstance(program, Program):
            raise TypeError(f"program must be a compiled Program, not {type(program).__name__}")
        self._core.load(program)

    def run(self, seconds: float, *, until_end: bool = False) -> None:
        """Let `seconds` pass or, with `until_end`, less if the program ends sooner.

        Raises `SysCallError` at a SYS; the machine then stands still until Reset. If the program
        has overwritten itself in that time, raises `ProgramOverwrittenError`, once for each Start.
        """
        self._core.run(round(checks.number("seconds", seconds, 0) * SECOND), until_end)

    @property
    def time(self) -> float:
        """Seconds since the machine was made."""
        return self._core.now / SECOND

    @property
    def running(self) -> bool:
        """True from Start until END, Reset, SYS or a power cut."""
        return self._core.running

    @property
    def waiting(self) -> bool:
        """Whether the program stands at a GET or INPUT, with nothing on its way to it."""
        return self._core.running and self._core.idle

    # Buttons and power

    def press_start(self) -> None:
        """Run the program from its beginning. This works only in stand-by."""
        self._core.press_start()

    def press_reset(self) -> None:
        """Go to stand-by. Outputs, variables, the clock and an unclosed file are lost."""
        self._core.press_reset()

    def power_off(self) -> None:
        """Cut the power. All that Reset loses is lost, and the Station falls silent."""
        self._core.set_power(False)

    def power_on(self) -> None:
        """The Station comes up in stand-by: it does not start its program."""
        self._core.set_power(True)

    def interrupt(self) -> None:
        """Call the routine that the program has named with INTERRUPT, if any."""
        self._core.interrupt()

    # Inputs

    def set_input(self, name: str, level: bool) -> None:
        """Pull one of P1-P6 high or low from outside."""
        port = look_up("name", name, terminals.TERMINALS)
        self._board.ports.apply(port_bit(port), checks.boolean("level", level))

    def press_key(self, name: str) -> None:
        """Hold down one of F1-F4, until `release_key`."""
        self._board.ports.apply(port_bit(look_up("key", name, terminals.KEYS)), False)

    def release_key(self, name: str) -> None:
        """Let go of one of F1-F4."""
        self._board.ports.apply(port_bit(look_up("key", name, terminals.KEYS)), True)

    def set_analog(self, name: str, code: int) -> None:
        """Set what A1-A4, T1, T2, SUPPLY or MAINS reads, from 0 to 255."""
        converter = look_up("name", name, terminals.ANALOG)
        self._board.ad[converter - 1] = checks.integer("code", code, 0, 255)

    def set_volts(self, name: str, volts: float) -> None:
        """Apply 0 to 2.55 V to one of A1-A4."""
        look_up("name", name, terminals.VOLTAGES)
        self.set_analog(name, round(checks.number("volts", volts, 0, terminals.FULL_SCALE) * 100))

    def set_temperature(self, name: str, celsius: float) -> None:
        """Set T1 or T2, from -25 to 102.5 °C."""
        look_up("name", name, terminals.TEMPERATURES)
        self.set_analog(name, round((checks.number("celsius", celsius, -25, 102.5) + 25) * 2))

    def set_frequency(self, hertz: int, *, dcf77: bool = False) -> None:
        """Set what FREQ2 reads or, with `dcf77`, FREQ. Counting the pulses slows the program."""
        frequencies = list(self._board.frequencies)
        frequencies[0 if dcf77 else 1] = checks.integer("hertz", hertz, 0, 32767)
        self._core.on_use()
        self._board.set_frequencies(*frequencies)

    # Outputs

    def output(self, name: str) -> bool:
        """Whether the program drives a relay, an LED or one of P1-P6 high."""
        ports = self._board.ports
        bit = port_bit(look_up("name", name, terminals.OUTPUTS))
        return bool(ports.levels & ports.driven & bit)

    @property
    def history(self) -> deque[OutputChange]:
        """The latest 10,000 changes of outputs: (time, name, level), None for a released port."""
        return self._board.ports.history

    @property
    def tone(self) -> float:
        """The beeper's frequency in Hz; 0 when it is silent."""
        return self._board.tone

    # The serial line

    def send(self, data: bytes) -> None:
        """Send bytes to the Station. They arrive at its baud rate, as time passes."""
        data = checks.octets("data", data)
        self._core.on_use()
        self._board.uart.feed(data, self._core.now)

    def read(self) -> bytes:
        """Take what the Station has sent since the last call, at most the latest MiB."""
        return self._board.uart.take_sent()

    @property
    def unread(self) -> int:
        """How many of the bytes sent to the Station it has yet to take."""
        return self._board.uart.unread

    @property
    def overruns(self) -> int:
        """How many bytes were lost because the 8-byte receive buffer was full."""
        return self._board.uart.overruns

    # Memory

    def variable(self, name: str) -> int:
        """The value of a variable of the program given to `load`. A bit is 0 or -1."""
        return load(self._board, *self._variable(name))

    def set_variable(self, name: str, value: int) -> None:
        """Change a variable of the program given to `load`."""
        kind, index = self._variable(name)
        store(self._board, kind, index, checks.integer(name, value, *_VARIABLE_RANGES[kind]))

    def _variable(self, name: str) -> tuple[str, int]:
        known = self._core.program.variables if self._core.program else {}
        if name.lower() not in known:
            raise ValueError(f"no variable {name!r}; the program has: {', '.join(known) or 'none'}")
        return known[name.lower()]

    @property
    def eeprom(self) -> bytes:
        """All 8,192 bytes: two lengths, the program and the data file."""
        return bytes(self._board.eeprom.data)

    @property
    def data_file(self) -> list[int]:
        """The words of the data file as of the last CLOSE#, which is what survives a Reset."""
        eeprom = self._board.eeprom
        return [eeprom.file_word(index) for index in range(eeprom.file_length // 2)]

    @property
    def clock(self) -> datetime.datetime:
        """The clock, with years from 1997 to 2096. Raises `ValueError` if it holds no date."""
        self._core.on_use()
        year, month, day, _, hour, minute, second = self._board.clock(self._core.now)
        return datetime.datetime(1997 + (year - 97) % 100, month, day, hour, minute, second)

    def set_clock(self, time: datetime.datetime) -> None:
        """Set the clock, with its weekday."""
        self._core.on_use()
        date = (time.year % 100, time.month, time.day, time.isoweekday() % 7)
        self._board.clock(self._core.now)[:] = (*date, time.hour, time.minute, time.second)
