import asyncio

import attrs
import pytest

from xmodio import DeviceError, MultiLab2
from xmodio.devices.multilab2 import ProgramDescriptor, ProgramFlags, TaskDescriptor
from xmodio.sim.multilab2 import MultiLab2Simulator, OsX, SimulatedProgram
from xmodio.sim.multilab2.programs import SHIPPED


def program(calls=None, **fields):
    class Custom(SimulatedProgram):
        descriptor = ProgramDescriptor(number=1, data_size=20, data_minimum=10, data_maximum=30)
        descriptor = attrs.evolve(descriptor, **fields)

        def main(self):
            calls.append((self.task.number, self.osx.time))

    return Custom


def test_the_tables_are_in_memory_with_the_tdt_right_before_the_parameters():
    osx = OsX(SHIPPED)
    osx.install(0x7000, 9, file=b"first")
    address = osx.install(0x300, 1, file=b"the code").descriptor.pdt_address
    pdt = ProgramDescriptor.from_bytes(bytes(osx.memory[address : address + 48 + 4 * 4]))
    parameters = pdt.parameter_address
    assert TaskDescriptor.from_bytes(bytes(osx.memory[parameters - 36 : parameters])).task == 1
    assert osx.memory[parameters : parameters + 4] == b"\0\xb8\x0b\0"
    assert osx.memory[pdt.procedures[0].physical :][:8] == b"the code"


@pytest.mark.parametrize(
    ("flags", "choice", "given", "size"),
    [
        (0, None, 0, 20),
        (0, None, 99, 99),
        (0, "size", 99, 20),
        (0, "minimum", 99, 10),
        (0, "maximum", 99, 30),
        (0, "given", 99, 99),
        (ProgramFlags.FIXED_DATA_SIZE, "given", 99, 20),
        (ProgramFlags.FIXED_DATA_SIZE | ProgramFlags.LOCAL_DATA, "maximum", 99, 20),
    ],
)
def test_data_size_rules(flags, choice, given, size):
    osx = OsX([program(flags=flags)], choice and {0x123: choice}.get)
    assert osx.install(1, 1, data_size=given, flags=0x123).descriptor.data_size == size


def test_areas_do_not_overlap():
    osx = OsX([program(flags=ProgramFlags.LOCAL_DATA, parameter_size=3), *SHIPPED])
    tasks = [osx.install(number, task) for task, number in enumerate((1, 1, 0x7000, 0x7000))]
    for task in tasks:
        task.write_data(bytes([task.number]) * task.room)
        task.write_parameters(0, bytes([task.number]) * 3)
    for number, task in enumerate(tasks):
        assert set(task.read_data(task.descriptor.waiting) + task.parameters[:3]) == {number}
        assert task.descriptor.task == number


def test_memory_runs_out_without_leaving_a_task():
    osx = OsX(SHIPPED)
    with pytest.raises(DeviceError, match="too little memory"):
        osx.install(0x300, 1, file=bytes(1 << 20))
    assert osx.tasks == {}


def test_ni_tasks_run_in_turn_while_awake():
    calls = []
    osx = OsX([program(calls)])
    for number in (1, 2, 3):
        osx.install(1, number)
    osx.wake(1)
    osx.wake(3)
    osx.run_until(0.0004)
    osx.sleep(1)
    osx.run_until(0.0006)
    assert calls == [(1, 0.0002), (3, 0.0002), (1, 0.0004), (3, 0.0004), (3, 0.0006)]


def test_an_interrupt_task_runs_on_its_interrupt_while_unmasked():
    calls = []
    osx = OsX([program(calls, flags=ProgramFlags.II_TASK, interrupt=0x83)])
    osx.install(1, 4, interrupt=0x90)
    osx.interrupt(0x90)
    osx.unmask(0x90)
    osx.unmask(0x83)
    osx.interrupt(0x83)
    osx.interrupt(0x90)
    assert calls == [(4, 0)]


@pytest.mark.parametrize(("hertz", "changes"), [(1, 2), (5, 10), (125, 250), (0, 0)])
def test_the_timer_blinker_keeps_its_rate_until_it_is_stopped(hertz, changes):
    osx = OsX(SHIPPED)
    task = osx.install(0x301, 2)
    task.set(1, hertz, "word")
    osx.call_procedure(2, 2)
    assert task.get(0) == (2 if hertz else 3)
    osx.run_until(1)
    osx.call_procedure(2, 3)
    osx.run_until(2)
    assert (len(osx.led_history), task.get(0)) == (changes, 4)


def test_the_sampler_fills_its_area_and_stops():
    osx = OsX(SHIPPED)
    task = osx.install(0x7000, 1, data_size=7)
    osx.call_procedure(1, 2)
    osx.run_until(0.002)
    assert task.descriptor.waiting == 4
    osx.run_until(1)
    assert (task.read_data(6), task.get(0), osx.busy) == (b"\0\0\1\0\2\0", 4, False)


@pytest.mark.virtual_time
async def test_the_card_follows_the_loops_clock_and_a_power_cut_clears_it():
    simulator = MultiLab2Simulator(moving=True)
    assert not simulator.osx.led
    await asyncio.sleep(0.75)
    assert (simulator.osx.led, simulator.osx.task(2).get(5, "long")) == (True, 750)
    simulator.power_cycle()
    assert (simulator.osx.led, simulator.osx.tasks) == (False, {})


class Faulty(SimulatedProgram):
    descriptor = ProgramDescriptor(number=1, parameter_size=1, data_size=3)
    entries = ("crash", "overrun", "crash_in_function")
    functions = ("crash_in_function",)

    def main(self):
        self.task.write_data(b"x")

    def crash(self):
        self.task.set(0, self.task.get(0) + 1)
        raise ZeroDivisionError

    def overrun(self):
        self.task.set(0, self.task.get(0) + 1)
        self.task.set(1, 0)

    def crash_in_function(self, argument):
        self.crash()


@pytest.mark.virtual_time
@pytest.mark.parametrize("number", [2, 3, 4])
async def test_a_program_that_fails_half_way_runs_once_and_is_a_card_fault(number, caplog):
    async with MultiLab2.open(MultiLab2Simulator(programs=[Faulty]).transport()) as card:
        task = await card.install(b"MZ", program=1, task=1, flags=0)
        with pytest.raises(DeviceError, match=r"library failed.*may have happened") as caught:
            await (task.call_function if number == 4 else task.call_procedure)(number)
        assert (caught.value.may_have_happened, await task.read_byte(0)) == (True, 1)
    assert "the program of task 1 failed" in caplog.text


def test_a_failing_auto_init_is_a_card_fault_and_leaves_no_task():
    class Unready(Faulty):
        auto_init = Faulty.overrun

    osx = OsX([Unready])
    with pytest.raises(DeviceError, match="library failed"):
        osx.install(1, 1)
    assert osx.tasks == {}


@pytest.mark.parametrize("flags", [0, ProgramFlags.DI_TASK])
def test_a_failing_main_procedure_stops_its_task_alone(flags, caplog):
    class Overflowing(Faulty):
        descriptor = attrs.evolve(Faulty.descriptor, flags=flags)

    osx = OsX([Overflowing, *SHIPPED])
    task, sampler = osx.install(1, 1, interrupt=0x83), osx.install(0x7000, 2)
    osx.call_procedure(2, 2)
    if flags:
        osx.start_timer_a(100)
        osx.unmask(0x83)
    else:
        osx.wake(1)
    osx.run_until(1)
    assert (task.descriptor.waiting, sampler.get(5, "long")) == (3, 1000)
    assert len(caplog.records) == 1
