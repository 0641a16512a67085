"""The programs that every simulated card knows: the manual's two blinkers, and a sampler."""

import struct

from xmodio.protocol.multilab2.codes import Pointer
from xmodio.protocol.multilab2.layouts import IntegerType
from xmodio.protocol.multilab2.tables import ProgramDescriptor, ProgramFlags
from xmodio.protocol.multilab2.timers import TIMER_A_INTERRUPT, timer_divider
from xmodio.sim.multilab2.osx import ROUNDS_PER_SECOND
from xmodio.sim.multilab2.task import SimulatedProgram

_WORD, _LONG = IntegerType.WORD, IntegerType.LONG
_READY, _RUNNING, _ERROR, _STOPPED = 0, 2, 3, 4
_STATUS, _RATE = 0, 1
_LED, _SOFT_COUNT, _SOFT_INIT = 3, 4, 6
_PRODUCED = 5
_OWN_TABLES = ProgramFlags.PDT_INFO_ENABLE | ProgramFlags.LOCAL_PARAMETERS


class _Blinker(SimulatedProgram):
    entries = ("start", "stop")
    default_rate: int

    def auto_init(self) -> None:
        self.task.set(_STATUS, _READY)
        self.task.set(_RATE, self.default_rate, _WORD)
        self._show(False)

    def _toggle(self) -> None:
        self._show(self.task.get(_LED) != 1)

    def _show(self, on: bool) -> None:
        self.osx.set_led(on)
        self.task.set(_LED, int(on))


class RoundBlinker(_Blinker):
    """Program 300h, an NI task: the LED changes after as many rounds as parameter 1 says."""

    descriptor = ProgramDescriptor(
        number=0x300,
        flags=_OWN_TABLES | ProgramFlags.LOCAL_DATA | ProgramFlags.FIXED_DATA_SIZE,
        parameter_size=4,
    )
    default_rate = 3000
    _rounds = 0

    def main(self) -> None:
        self._rounds += 1
        if self._rounds >= self.task.get(_RATE, _WORD):
            self._toggle()
            self._rounds = 0

    def start(self) -> None:
        self.task.set(_STATUS, _RUNNING)
        self.osx.wake(self.task.number)
        self._rounds = 0

    def stop(self) -> None:
        self.osx.sleep(self.task.number)
        self.task.set(_STATUS, _STOPPED)


class TimerBlinker(_Blinker):
    """Program 301h, a DI task on timer A: the LED blinks at parameter 1 hertz, as of the start."""

    descriptor = ProgramDescriptor(
        number=0x301,
        flags=_OWN_TABLES | ProgramFlags.DI_TASK,
        interrupt=TIMER_A_INTERRUPT,
        parameter_size=8,
    )
    default_rate = 1

    def main(self) -> None:
        left = (self.task.get(_SOFT_COUNT, _WORD) - 1) % 0x10000
        if left == 0:
            self._toggle()
            left = self.task.get(_SOFT_INIT, _WORD)
        self.task.set(_SOFT_COUNT, left, _WORD)

    def start(self) -> None:
        rate = self.task.get(_RATE, _WORD)
        if rate == 0:  # the manual's program would divide by zero
            self.osx.mask(TIMER_A_INTERRUPT)
            self.task.set(_STATUS, _ERROR)
            return
        divider = timer_divider(rate)
        self.task.set(_SOFT_INIT, divider.soft_count, _WORD)
        self.task.set(_SOFT_COUNT, divider.soft_count, _WORD)
        self.osx.start_timer_a(divider.count)
        self.task.set(_STATUS, _RUNNING)
        self.osx.unmask(TIMER_A_INTERRUPT)

    def stop(self) -> None:
        self.osx.mask(TIMER_A_INTERRUPT)
        self.task.set(_STATUS, _STOPPED)


class Sampler(SimulatedProgram):
    """Program 7000h, an NI task: writes the words 0, 1, 2 and so on until its data area is full.

    Parameter 1 is a long, the samples per second; 5 is a long, the samples so far.
    """

    descriptor = ProgramDescriptor(
        number=0x7000,
        flags=ProgramFlags.PDT_INFO_ENABLE,
        data_size=4096,
        data_minimum=2,
        data_maximum=2_000_000,
        parameter_size=64,
    )
    entries = ("start", "stop", "append")
    functions = ("append",)
    _credit = 0

    def auto_init(self) -> None:
        self.task.set(_STATUS, _READY)
        self.task.set(_RATE, 1000, _LONG)

    def main(self) -> None:
        due, self._credit = divmod(self._credit + self.task.get(_RATE, _LONG), ROUNDS_PER_SECOND)
        if due:
            first, count = self.task.get(_PRODUCED, _LONG), min(due, self.task.room // 2)
            samples = [number & 0xFFFF for number in range(first, first + count)]
            self.task.write_data(struct.pack(f"<{count}H", *samples))
            self.task.set(_PRODUCED, (first + count) & 0xFFFF_FFFF, _LONG)
            if self.task.room < 2:
                self.stop()

    def start(self) -> None:
        for pointer in Pointer:
            self.task.reset_pointer(pointer)
        self.task.set(_PRODUCED, 0, _LONG)
        self.task.set(_STATUS, _RUNNING)
        self._credit = 0
        self.osx.wake(self.task.number)

    def stop(self) -> None:
        self.osx.sleep(self.task.number)
        self.task.set(_STATUS, _STOPPED)

    def append(self, marker: bytes) -> bytes:
        """Function 4: writes `marker` to the data area, and returns the room left as a long."""
        self.task.write_data(marker)
        return self.task.room.to_bytes(4, "little")


SHIPPED = (RoundBlinker, TimerBlinker, Sampler)
