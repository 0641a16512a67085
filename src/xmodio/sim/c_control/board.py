"""The hardware that the stand-by loader and the token processor both work on."""

from xmodio.ccbasic.tokens import MAX_SYSCODE, VARIABLE_BYTES
from xmodio.sim.c_control.calendar import Calendar
from xmodio.sim.c_control.eeprom import Eeprom
from xmodio.sim.c_control.ports import Ports
from xmodio.sim.c_control.uart import Uart

SECOND = 1_000_000
TIMER_TICK = 20_000
EEPROM_READ_TIME = 100  # an estimate: one byte over the EEPROM's I2C bus
EEPROM_WRITE_TIME = 5_000
SLOWMODE_FACTOR = 16


class Board:
    def __init__(self) -> None:
        self.time = 0  # µs: when the processor is free for its next step
        self.eeprom = Eeprom()
        self.syscode = bytearray(MAX_SYSCODE)
        self.ports = Ports()
        self.uart = Uart()
        self.ad = [0, 0, 0, 0, 90, 90, 120, 200]  # 20 °C, a charged battery, mains present
        self.frequencies = [0, 0]  # FREQ and FREQ2
        self.reset(0)

    def reset(self, now: int) -> None:
        self.time = self._reset_time = now
        self.variables = bytearray(VARIABLE_BYTES)
        self.tone_ticks = 0
        self.slowdown = 1
        self._calendar = Calendar()
        self.ports.release(0xFFFF, self.seconds)
        self.uart.reset(now)
        self.eeprom.forget_open_file()

    @property
    def seconds(self) -> float:
        return self.time / SECOND

    @property
    def timer(self) -> int:
        return (self.time - self._reset_time) // TIMER_TICK

    def clock(self, now: int) -> bytearray:
        return self._calendar.fields((now - self._reset_time) // SECOND)

    def transmit(self, data: bytes) -> None:
        for value in data:
            self.time += self.uart.transmit_time * self.slowdown
            self.uart.leaving.append((self.time, value))
