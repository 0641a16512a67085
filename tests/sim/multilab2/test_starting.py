"""Section 7.8.6.1: install flag 12, floating point, and the order of installation."""

import pytest

from xmodio import DeviceError
from xmodio.devices.multilab2 import ProgramDescriptor, ProgramFlags
from xmodio.sim.multilab2 import OsX, SimulatedProgram
from xmodio.sim.multilab2.programs import SHIPPED

START = 0x1000


def program(*in_floating_point, number=1, coprocessor=1, flags=0):
    class Counting(SimulatedProgram):
        descriptor = ProgramDescriptor(
            number=number, coprocessor=coprocessor, flags=flags, parameter_size=1
        )
        entries = ("calculate", "answer")
        functions = ("answer",)
        floating_point = in_floating_point

        def main(self):
            self.task.set(0, self.task.get(0) + 1)

        calculate = main

        def answer(self, argument):
            self.main()
            return argument

    return Counting


@pytest.mark.parametrize(("flags", "runs"), [(0x980, 0), (0xFFFF_EFFF, 0), (START, 5)])
def test_flag_12_alone_starts_an_ni_task(flags, runs):
    osx = OsX([program()])
    task = osx.install(1, 1, flags=flags)
    osx.run_until(0.001)
    assert task.get(0) == runs


@pytest.mark.parametrize(("flags", "runs"), [(0x982, 0), (0x1982, 1)])
def test_flag_12_lets_an_interrupt_task_have_its_interrupt(flags, runs):
    osx = OsX([program(flags=ProgramFlags.DI_TASK)])
    task = osx.install(1, 1, interrupt=0x90, flags=flags)
    osx.interrupt(0x90)
    assert task.get(0) == runs


def test_tasks_with_floating_point_are_all_installed_before_one_runs(caplog):
    osx = OsX([program("main"), *SHIPPED])
    osx.install(0x300, 9, flags=START)
    tasks = [osx.install(1, 1), osx.install(1, 2, flags=START)]
    with pytest.raises(DeviceError, match="library failed"):
        osx.install(1, 3)
    assert "task 2 uses floating point too, and is running" in caplog.text
    osx.install(0x7000, 4)
    osx.wake(1)
    osx.run_until(0.001)
    assert ([task.get(0) for task in tasks], sorted(osx.tasks)) == ([5, 5], [1, 2, 4, 9])


@pytest.mark.parametrize(
    ("code", "words"),
    [
        (program("main", coprocessor=0), "must name a coprocessor"),
        (program("auto_init"), "auto_init uses floating point"),
        (program("mian"), "'mian', which is no procedure"),
    ],
)
def test_a_program_that_breaks_a_rule_is_not_installed(code, words, caplog):
    osx = OsX([code])
    with pytest.raises(DeviceError, match="library failed"):
        osx.install(1, 1)
    assert (words in caplog.text, osx.tasks) == (True, {})


def test_the_pc_cannot_call_floating_point():
    osx = OsX([program("main", "calculate", "answer")])
    task = osx.install(1, 1, flags=START)
    osx.run_until(0.0002)
    for number in (0, 2):
        with pytest.raises(DeviceError, match="library failed"):
            osx.call_procedure(1, number)
    with pytest.raises(DeviceError, match="library failed"):
        osx.call_function(1, 3, b"")
    assert task.get(0) == 1


@pytest.mark.parametrize(("kind", "runs"), [(0, 1), (ProgramFlags.II_TASK, 0), (2, 0)])
def test_floating_point_in_another_task_may_be_called_from_an_ni_task_only(kind, runs):
    class Caller(program(number=2, coprocessor=0, flags=kind)):
        def main(self):
            self.osx.call_procedure(1, 2)

    osx = OsX([program("calculate"), Caller])
    task = osx.install(1, 1)
    osx.install(2, 2, interrupt=0x90, flags=START)
    osx.interrupt(0x90)
    osx.run_until(0.0002)
    assert task.get(0) == runs


def test_an_interrupt_task_with_floating_point_is_stopped(caplog):
    osx = OsX([program("main", flags=ProgramFlags.DI_TASK)])
    task = osx.install(1, 1, interrupt=0x90, flags=START)
    osx.interrupt(0x90)
    osx.interrupt(0x90)
    assert (task.get(0), len(caplog.records)) == (0, 1)
