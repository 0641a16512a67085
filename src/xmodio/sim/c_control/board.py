"""The hardware that the stand-by loader and the token processor both work on."""

from xmodio.ccbasic.tokens import MAX_SYSCODE
from xmodio.protocol.c_control.load import background_load
from xmodio.protocol.c_control.terminals import tone_hertz
from xmodio.sim.c_control.calendar import Calendar
from xmodio.sim.c_control.eeprom import DataFile, Eeprom
from xmodio.sim.c_control.ports import Ports
from xmodio.sim.c_control.traits import Traits
from xmodio.sim.c_control.uart import Uart

SECOND = 1_000_000
TIMER_TICK = 20_000
SLOWMODE_FACTOR = 16
_ADDRESSABLE_BYTES = 512  # by a word's operand; a program has a right to the first 24
_HIGHEST_TRUE_TONE = 5_000
_WRONG_TONE = 2_954 / tone_hertz(42)  # from the one that is known: 6 kHz, which is 42 ticks


class Board:
    def __init__(self) -> None:
        self.time = 0  # µs: when the processor is free for its next step
        self.traits = Traits()
        self.eeprom = Eeprom()
        self.syscode = bytearray(MAX_SYSCODE)
        self.ports = Ports()
        self.uart = Uart()
        self.ad = [0, 0, 0, 0, 90, 90, 120, 200]  # 20 °C, a charged battery, mains present
        self.frequencies = (0, 0)  # FREQ and FREQ2
        self.reset(0)

    def reset(self, now: int) -> None:
        self.time = self._reset_time = now
        self.variables = bytearray(_ADDRESSABLE_BYTES)
        self.seed = 0
        self.set_tone(0)
        self.slowdown = 1
        self._calendar = Calendar()
        self.ports.reset(self.seconds)
        self.uart.reset(now)
        self.file = DataFile(self.eeprom)

    def erase(self) -> None:
        """Make both EEPROMs as they leave the factory."""
        self.eeprom = Eeprom()
        self.file = DataFile(self.eeprom)
        self.syscode[:] = b"\xff" * MAX_SYSCODE

    def begin_program(self, length: int) -> None:
        self.eeprom.begin_program(length)
        self.file = DataFile(self.eeprom)

    def set_tone(self, ticks: int) -> None:
        self._tone = tone_hertz(ticks)
        self.set_frequencies(*self.frequencies)

    def set_frequencies(self, dcf77: int, standard: int) -> None:
        self.frequencies = dcf77, standard
        self._share_for_basic = 1 - background_load(self._tone, dcf77 + standard)
        self.starved = self._share_for_basic <= 0

    @property
    def tone(self) -> float:
        """What the beeper sounds, in Hz."""
        return self._tone * (_WRONG_TONE if self._tone > _HIGHEST_TRUE_TONE else 1)

    def work(self, duration: int) -> None:
        """Spend the time that a free processor at full speed would need."""
        self.time += round(duration * self.slowdown / self._share_for_basic)

    @property
    def seconds(self) -> float:
        return self.time / SECOND

    @property
    def timer(self) -> int:
        return (self.time - self._reset_time) // TIMER_TICK

    def pause(self, ticks: int) -> None:
        if ticks:
            self.time = self._reset_time + (self.timer + ticks) * TIMER_TICK

    def clock(self, now: int) -> bytearray:
        return self._calendar.fields((now - self._reset_time) // SECOND)

    def transmit(self, data: bytes) -> None:
        for value in data:
            self.time += self.uart.transmit_time * self.slowdown + self.traits.byte_gap
            self.uart.leaving.append((self.time, value))


def decimal(value: int) -> bytes:
    """A word as the firmware prints it."""
    return b"-P513" if value == -0x8000 else b"%d" % value
