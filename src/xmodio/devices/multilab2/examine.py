"""What `xmodio doctor` asks a card. It reads tables only: reading data would move a pointer."""

from collections.abc import AsyncIterator

from xmodio.devices.multilab2.driver import MultiLab2
from xmodio.driver import Finding
from xmodio.protocol.multilab2.tables import ProgramDescriptor, TaskDescriptor, TaskType
from xmodio.support import clock

_MOST_TASKS = 32
_WATCH_TIME = 1.0
_UNTESTED = {
    "Whether new data areas are zeroed": "it needs an installation",
    "Meaning of the install flags": "it needs an installation",
    "Time of a reset, an installation or a call": "each changes the card",
    "A function called as a procedure": "it may crash the card",
}


async def examine(card: MultiLab2) -> AsyncIterator[Finding]:
    tasks = (await card.tasks())[:_MOST_TASKS]
    earlier = [await task.descriptor() for task in tasks]
    if tasks:
        await clock.sleep(_WATCH_TIME)
    else:
        yield Finding("Tables and pointers", "not tested: no task is installed")
    for task, before in zip(tasks, earlier, strict=True):
        program, after = await task.program(), await task.descriptor()
        for question, answer in _of_task(program, before, after).items():
            yield Finding(f"Task {task.number:X}h: {question}", answer)
    for question, reason in _UNTESTED.items():
        yield Finding(question, f"not tested: {reason}")


def _of_task(
    program: ProgramDescriptor, before: TaskDescriptor, after: TaskDescriptor
) -> dict[str, str]:
    same = after.flags == program.flags
    answers = {
        "program type": str(program.program_type),
        "TDT's flags": "as the PDT's" if same else f"{after.flags:X}h, not {program.flags:X}h",
    }
    if program.task_type is TaskType.NI:
        answers["activations"] = _activations(before.interrupt, after.interrupt)
    if after.data_size:
        answers["data size"] = _size_source(program, after.data_size)
        answers["write pointer"] = _pointers(before, after)
    return answers


def _activations(before: int, after: int) -> str:
    if before != after:
        return f"from {before} to {after}, so it seems to count runs"
    return {0: "0, asleep", 1: "1, awake"}.get(after, f"{after}, so it counts wakings")


def _size_source(program: ProgramDescriptor, size: int) -> str:
    sizes = {
        "size": program.data_size,
        "minimum": program.data_minimum,
        "maximum": program.data_maximum,
    }
    names = " and ".join(name for name, value in sizes.items() if value == size)
    return f"{size:,} bytes, " + (f"the PDT's {names}" if names else "given at installation")


def _pointers(before: TaskDescriptor, after: TaskDescriptor) -> str:
    if not all(0 <= at <= after.data_size for at in (after.read_position, after.write_position)):
        return "a pointer is outside the data area"
    moved = after.write_position - before.write_position
    if moved < 0 and after.read_position == before.read_position:
        return "went back alone, so the area wraps"
    return f"moved by {moved:,} bytes; no wrap was seen" if moved else "stood still"
