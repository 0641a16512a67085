"""The manual's rules for floating point (7.8.6), whose emulation must never be interrupted.

A real card goes on with wrong numbers, or worse. The model fails, so that the mistake shows.
"""

from collections.abc import Iterable

from xmodio.protocol.multilab2.tables import TaskType
from xmodio.sim.multilab2.task import SimulatedProgram, SimulatedTask


def check_installation(program: type[SimulatedProgram], awake: Iterable[SimulatedTask]) -> None:
    pdt = program.descriptor
    if unknown := set(program.floating_point) - {"main", "auto_init", *program.entries}:
        raise ValueError(f"floating_point names {min(unknown)!r}, which is no procedure")
    if program.floating_point and not pdt.coprocessor:
        raise RuntimeError("a program that uses floating point must name a coprocessor in its PDT")
    running = [task.number for task in awake if task.program.descriptor.coprocessor]
    if pdt.coprocessor and pdt.task_type is TaskType.NI and running:
        raise RuntimeError(
            f"task {running[0]} uses floating point too, and is running. Install all such tasks "
            "without flag 12, and only then wake them"
        )


def check_outside_ni_turn(program: SimulatedProgram, procedure: str) -> None:
    if procedure in program.floating_point:
        raise RuntimeError(
            f"{procedure} uses floating point, which is allowed only in an NI task's turn: not in "
            "auto-init, on an interrupt, or in a call from the PC"
        )
