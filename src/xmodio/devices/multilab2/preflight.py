"""Finds what the card would refuse, before anything on it is changed."""

from collections.abc import Iterator

from xmodio.devices.multilab2.session import Session
from xmodio.protocol.multilab2 import calls, ins
from xmodio.protocol.multilab2.codes import Status


def checkable(commands: list[ins.Command]) -> Iterator[ins.Command]:
    """The lines that meet the card as it is now: before any reset, or any install of their task."""
    installed = set()
    for command in commands:
        if isinstance(command, ins.SelectCard):
            if command.reset:
                return
        elif command.task in installed:
            continue
        elif isinstance(command, ins.Install):
            installed.add(command.task)
        yield command


async def check_line(session: Session, command: ins.Command) -> None:
    match command:
        case ins.SelectCard():
            await session.call(calls.select(command.card, command.base, command.timeout))
        case ins.Install():
            await check_free(session, command.task)
        case ins.SetParameters():
            area = (await session.call(calls.read_tdt(command.task))).parameter_size
            if command.offset + len(command.data) > area:
                what = calls.parameter_name(command.task, command.offset, len(command.data))
                raise session.refusal(what, Status.OUTSIDE_PARAMETERS, area)
        case ins.CallProcedure():
            count = (await session.call(calls.read_tdt(command.task))).procedure_count
            if command.procedure >= count:
                what = calls.call_procedure(command.task, command.procedure).name
                raise session.refusal(what, Status.UNKNOWN_PROCEDURE, count)


async def check_free(session: Session, task: int) -> None:
    if task in await session.call(calls.list_tasks(task)):
        raise session.refusal(f"installation as task {task}", Status.TASK_TAKEN)
