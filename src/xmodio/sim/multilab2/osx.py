"""A model of OsX, the card's operating system. It has no clock: `run_until` moves its time."""

import collections
import contextlib
import logging
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import attrs

from xmodio.protocol.multilab2.addresses import FIRST_MEBIBYTE, FarPointer
from xmodio.protocol.multilab2.codes import START_FLAG, WORD, Status
from xmodio.protocol.multilab2.tables import (
    TDT_SIZE,
    ProgramDescriptor,
    ProgramFlags,
    TaskDescriptor,
    TaskType,
)
from xmodio.protocol.multilab2.timers import CLOCK_HZ, TIMER_A_INTERRUPT, TIMER_BITS
from xmodio.sim.base import HISTORY_LENGTH
from xmodio.sim.multilab2 import floating_point
from xmodio.sim.multilab2.task import Refusal, SimulatedProgram, SimulatedTask
from xmodio.support import checks

log = logging.getLogger("xmodio.sim")

# The manual gives neither figure.
ROUNDS_PER_SECOND = 5000
MEMORY_SIZE = 4 * FIRST_MEBIBYTE

_TICKS_PER_ROUND = CLOCK_HZ // ROUNDS_PER_SECOND
_FIRST_FREE_ADDRESS = 0x10000
_ACTIVATIONS_IN_TDT = 6


class DataSizeFrom(checks.Spelled):
    """What sets the size of a data area that its program leaves open.

    It is the PDT's `SIZE`, `MINIMUM` or `MAXIMUM`, or the number `GIVEN` at the installation.
    """

    SIZE = "size"
    MINIMUM = "minimum"
    MAXIMUM = "maximum"
    GIVEN = "given"


class Activations(checks.Spelled):
    """What the TDT of an NI task counts; see `OsX`."""

    FLAG = "flag"
    COUNT = "count"
    RUNS = "runs"


@contextlib.contextmanager
def _as_card_fault(task: int, may_refuse: bool = False) -> Iterator[None]:
    """A program that fails half-way must get an answer, or the request is sent and run again."""
    try:
        yield
    except Exception as error:
        if may_refuse and isinstance(error, Refusal):
            raise
        log.exception("the program of task %d failed", task)
        raise Refusal(Status.CARD_FAULT) from error


class OsX:
    """Programs and their tables lie in the first MiB of `memory`, OsX's data areas above it.

    Install flag 12 starts the task. The others are not documented: a user who knows them passes
    `data_size_from`, which maps flags to a `DataSizeFrom`. Without it, a given size other than 0
    counts, or else the PDT's.

    The other options are readings of the manual. An NI task's `activations` are a "flag" for being
    awake, a "count" of wakes that each need their own sleep, or the number of its "runs". With
    `wraps`, a program's writes go on at the start of a full data area. With `dirty_memory`, new
    areas are not cleared.

    `programs` are those that can be installed, and `tasks` those that are, each by its number.
    `led` is the card's LED, and `led_history` has each change as (time, on).
    """

    memory: bytearray
    tasks: dict[int, SimulatedTask]

    def __init__(
        self,
        programs: Iterable[type[SimulatedProgram]],
        data_size_from: Callable[[int], DataSizeFrom | str] | None = None,
        *,
        activations: str = "flag",
        wraps: bool = False,
        dirty_memory: bool = False,
    ) -> None:
        self._activations = Activations(activations)
        self._wraps = checks.boolean("wraps", wraps)
        self._unused_byte = b"\xa5" if checks.boolean("dirty_memory", dirty_memory) else b"\0"
        self._in_ni_turn = False
        self.programs = {program.descriptor.number: program for program in programs}
        self._data_size_from = data_size_from
        self.led = False
        self.led_history: collections.deque[tuple[float, bool]]
        self.led_history = collections.deque(maxlen=HISTORY_LENGTH)
        self._ticks = 0
        self.reset()

    def reset(self) -> None:
        """Remove all tasks, and switch the LED off."""
        self.memory = bytearray(self._unused_byte) * MEMORY_SIZE
        self.tasks = {}
        self._free_low, self._free_high = _FIRST_FREE_ADDRESS, FIRST_MEBIBYTE
        self._tdt_addresses: dict[int, int] = {}
        self._handlers: dict[int, SimulatedTask] = {}
        self._unmasked: set[int] = set()
        self._awake: dict[int, SimulatedTask] = {}
        self._timer_count = self._timer_started = 0
        self.set_led(False)

    @property
    def time(self) -> float:
        """Seconds since the model was made."""
        return self._ticks / CLOCK_HZ

    @property
    def busy(self) -> bool:
        """Whether any task will run as time passes."""
        return bool(self._awake) or self._timer_interrupts

    def run_until(self, time: float) -> None:
        """Run every round of NI tasks and every timer interrupt up to `time`, in their order."""
        end = round(time * CLOCK_HZ)
        while True:
            next_round = next_interrupt = math.inf
            if self._awake:
                next_round = self._next_multiple(_TICKS_PER_ROUND, 0)
            if self._timer_interrupts:
                next_interrupt = self._next_multiple(self._timer_count, self._timer_started)
            due = min(next_round, next_interrupt)
            if due > end:
                break
            self._ticks = int(due)
            if due == next_interrupt:
                self.interrupt(TIMER_A_INTERRUPT)
            if due == next_round:
                for task in list(self._awake.values()):
                    if task.number in self._awake:
                        self._run_main(task, in_ni_turn=True)
        self._ticks = max(self._ticks, end)

    def task(self, number: int) -> SimulatedTask:
        """An installed task. Raises `DeviceError` for any other number."""
        if number not in self.tasks:
            raise Refusal(Status.UNKNOWN_TASK)
        return self.tasks[number]

    def install(
        self,
        program: int,
        task: int,
        interrupt: int = 0,
        data_size: int = 0,
        flags: int = 0,
        file: bytes = b"",
    ) -> SimulatedTask:
        """Lay out the tables and areas of the class with the number `program`, and auto-init."""
        if task in self.tasks:
            raise Refusal(Status.TASK_TAKEN)
        if program not in self.programs:
            raise Refusal(Status.UNKNOWN_PROGRAM)
        code = self.programs[program]
        pdt = code.descriptor
        on_interrupt = pdt.task_type is not TaskType.NI
        if ProgramFlags.PDT_INFO_ENABLE in pdt.flags:
            interrupt = pdt.interrupt
        if on_interrupt and interrupt in self._handlers:
            raise Refusal(Status.INTERRUPT_TAKEN, self._handlers[interrupt].number)
        with _as_card_fault(task):
            floating_point.check_installation(code, self._awake.values())
        size = self._data_size(pdt, data_size, flags)
        tdt_address = self._lay_out(code, task, interrupt if on_interrupt else 0, size, file)
        installed = self.tasks[task] = SimulatedTask(self.memory, tdt_address, file, self._wraps)
        self._tdt_addresses[task] = tdt_address
        if on_interrupt:
            self._handlers[interrupt] = installed
        try:
            with _as_card_fault(task):
                installed.program = code(installed, self)
                self._run(installed, "auto_init")
        except Refusal:
            self._stop(installed)
            del self.tasks[task]
            self._handlers = {n: t for n, t in self._handlers.items() if t is not installed}
            raise
        if flags & START_FLAG and on_interrupt:
            self.unmask(interrupt)
        elif flags & START_FLAG:
            self.wake(task)
        return installed

    def call_procedure(self, task: int, number: int) -> None:
        """Run a task's procedure once."""
        name = self._entry(task, number, function=False)
        with _as_card_fault(task):
            self._run(self.tasks[task], name)

    def call_function(self, task: int, number: int, argument: bytes) -> bytes:
        """Run a task's function once, and return its answer."""
        name = self._entry(task, number, function=True)
        with _as_card_fault(task, may_refuse=True):
            return bytes(self._run(self.tasks[task], name, argument))

    def wake(self, task: int) -> None:
        """Let an NI task run in each round."""
        found = self._ni_task(task)
        counted = self._activations is Activations.COUNT
        self._set_activations(found, min(found.descriptor.interrupt + 1, 0xFFFF) if counted else 1)

    def sleep(self, task: int) -> None:
        """Take back a `wake`."""
        found = self._ni_task(task)
        counted = self._activations is Activations.COUNT
        self._set_activations(found, max(found.descriptor.interrupt - 1, 0) if counted else 0)

    def start_timer_a(self, count: int) -> None:
        """Raise interrupt 83h every `count` ticks of the 500 kHz clock."""
        self._timer_count = checks.integer("count", count, 1, 1 << TIMER_BITS["A"])
        self._timer_started = self._ticks

    def unmask(self, interrupt: int) -> None:
        """Let an interrupt reach its task."""
        self._unmasked.add(interrupt)

    def mask(self, interrupt: int) -> None:
        """Keep an interrupt from its task."""
        self._unmasked.discard(interrupt)

    def interrupt(self, number: int) -> None:
        """Raise an interrupt: unless it is masked, its task's main procedure runs."""
        if number in self._unmasked and number in self._handlers:
            self._run_main(self._handlers[number], in_ni_turn=False)

    def set_led(self, on: bool) -> None:
        """Switch the card's LED."""
        if on != self.led:
            self.led = on
            self.led_history.append((self.time, on))

    @property
    def _timer_interrupts(self) -> bool:
        return self._timer_count > 0 and TIMER_A_INTERRUPT in self._unmasked

    def _run(self, task: SimulatedTask, name: str, *arguments: bytes) -> Any:
        if not self._in_ni_turn:
            floating_point.check_outside_ni_turn(task.program, name)
        return getattr(task.program, name)(*arguments)

    def _run_main(self, task: SimulatedTask, in_ni_turn: bool) -> None:
        if in_ni_turn and self._activations is Activations.RUNS:
            self._show_activations(task, (task.descriptor.interrupt + 1) & 0xFFFF)
        interrupted, self._in_ni_turn = self._in_ni_turn, in_ni_turn
        try:
            self._run(task, "main")
        except Exception:
            log.exception("the main procedure of task %d failed; the task is stopped", task.number)
            self._stop(task)
        finally:
            self._in_ni_turn = interrupted

    def _stop(self, task: SimulatedTask) -> None:
        if task.number in self._awake:
            self._set_activations(task, 0)
        self._unmasked -= {number for number, owner in self._handlers.items() if owner is task}

    def _set_activations(self, task: SimulatedTask, count: int) -> None:
        if self._activations is not Activations.RUNS:
            self._show_activations(task, count)
        if count:
            self._awake[task.number] = task
        else:
            self._awake.pop(task.number, None)

    def _show_activations(self, task: SimulatedTask, count: int) -> None:
        WORD.pack_into(self.memory, self._tdt_addresses[task.number] + _ACTIVATIONS_IN_TDT, count)

    def _next_multiple(self, period: int, origin: int) -> int:
        return self._ticks + period - (self._ticks - origin) % period

    def _ni_task(self, number: int) -> SimulatedTask:
        task = self.task(number)
        if task.program.descriptor.task_type is not TaskType.NI:
            raise Refusal(Status.NOT_NI_TASK)
        return task

    def _entry(self, task: int, number: int, function: bool) -> str:
        program = self.task(task).program
        names = ("main", "auto_init", *program.entries)
        if not 0 <= number < len(names):
            raise Refusal(Status.UNKNOWN_PROCEDURE, len(names))
        if (names[number] in program.functions) != function:
            raise Refusal(Status.WRONG_CALL)
        return names[number]

    def _data_size(self, pdt: ProgramDescriptor, given: int, flags: int) -> int:
        if pdt.flags & (ProgramFlags.FIXED_DATA_SIZE | ProgramFlags.LOCAL_DATA):
            return pdt.data_size
        if self._data_size_from is None:
            return given or pdt.data_size
        return {
            DataSizeFrom.SIZE: pdt.data_size,
            DataSizeFrom.MINIMUM: pdt.data_minimum,
            DataSizeFrom.MAXIMUM: pdt.data_maximum,
            DataSizeFrom.GIVEN: given,
        }[DataSizeFrom(self._data_size_from(flags))]

    def _lay_out(
        self, code: type[SimulatedProgram], task: int, interrupt: int, data_size: int, file: bytes
    ) -> int:
        """Place the file, both tables and both areas. Returns the TDT's address."""
        pdt, count = code.descriptor, 2 + len(code.entries)
        start = FarPointer.from_physical(min(self._free_low, FIRST_MEBIBYTE - 16))
        procedures = tuple(FarPointer(start.segment, number) for number in range(count))
        pdt = attrs.evolve(pdt, procedures=procedures)
        pdt_address = self._free_low + max(len(file), count)
        tdt_address = pdt_address + len(pdt.to_bytes())
        low = tdt_address + TDT_SIZE + pdt.parameter_size
        if ProgramFlags.LOCAL_DATA in pdt.flags:
            data_start, low, high = low, low + data_size, self._free_high
            pdt = attrs.evolve(pdt, data_address=data_start)
        else:
            data_start, high = self._free_high, self._free_high + data_size
        if low > FIRST_MEBIBYTE or high > MEMORY_SIZE:
            raise Refusal(Status.NO_MEMORY)
        if ProgramFlags.LOCAL_PARAMETERS in pdt.flags:
            pdt = attrs.evolve(pdt, parameter_address=tdt_address + TDT_SIZE)
        tdt = TaskDescriptor(
            task=task,
            flags=int(pdt.flags),
            interrupt=interrupt,
            parameter_size=pdt.parameter_size,
            procedure_count=count,
            pdt_address=pdt_address,
            hypertext_address=pdt.hypertext_address,
            data_start=data_start,
            data_end=data_start + data_size,
            read_pointer=data_start,
            write_pointer=data_start,
        )
        self.memory[self._free_low : self._free_low + len(file)] = file
        self.memory[pdt_address : tdt_address + TDT_SIZE] = pdt.to_bytes() + tdt.to_bytes()
        self._free_low, self._free_high = low + -low % 16, high
        return tdt_address
