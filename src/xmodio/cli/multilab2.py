"""`xmodio multilab2`: check and run `.INS` files, and list a card's tasks."""

from pathlib import Path
from typing import Annotated, Any

import typer

from xmodio import service
from xmodio.cli import output
from xmodio.cli.arguments import Baudrate, Json, Timeout, Trace, Url, link_options
from xmodio.devices.multilab2 import MultiLab2, Task, files
from xmodio.protocol.multilab2 import codes, ins

app = typer.Typer(help="Set up a SORCUS Multi-LAB/2 through its gateway.", no_args_is_help=True)

InsFile = Annotated[Path, typer.Argument(metavar="FILE", help="An .INS file.")]

_HEADINGS = ("task", "program", "version", "type", "procedures", "parameters", "data", "waiting")


@app.command()
def check(file: InsFile) -> None:
    """Check an .INS file and say what it would do. This needs no card and no program files.

    Example: xmodio multilab2 check NILED.INS
    """
    commands = files.read_commands(file)
    output.say_table(("line", "action"), ((c.line, _describe(c)) for c in commands))
    output.say(f"{file}: no problems found")


@app.command()
def run(
    file: InsFile,
    url: Url,
    programs: Annotated[
        Path | None, typer.Option(help="The folder of the programs, if not the file's own.")
    ] = None,
    baudrate: Baudrate = None,
    timeout: Timeout = None,
    trace: Trace = None,
) -> None:
    """Run an .INS file. Nothing is sent unless all lines are right and all programs are found.

    Example: xmodio multilab2 run NILED.INS /dev/ttyUSB0
    """
    # Opening a port sets its control lines, so a bad file is refused even before that.
    files.read_programs(files.read_commands(file), file, programs)

    async def run_file() -> list[dict[str, Any]]:
        async with MultiLab2.open(url, **link_options(baudrate, timeout, trace)) as card:
            with output.progress_bar("Sending programs") as progress:
                await card.run_ins(file, programs=programs, progress=progress)
            output.say(f"{file}: all lines have been run")
            return await _summaries(card)

    _say_tasks(service.run(run_file()))


@app.command()
def tasks(
    url: Url,
    baudrate: Baudrate = None,
    timeout: Timeout = None,
    trace: Trace = None,
    json: Json = False,
) -> None:
    """List the installed tasks. Their numbers are in hex, as in .INS files; JSON has decimals.

    Example: xmodio multilab2 tasks "sim://multilab2?moving"
    """

    async def read() -> list[dict[str, Any]]:
        async with MultiLab2.open(url, **link_options(baudrate, timeout, trace)) as card:
            return await _summaries(card)

    summaries = service.run(read())
    if json:
        output.say_json({"version": 1, "tasks": summaries})
    else:
        _say_tasks(summaries)


def _describe(command: ins.Command) -> str:
    match command:
        case ins.SelectCard():
            reset = " and reset it" * command.reset
            system = f", loading {command.os_file}" if command.os_file else ""
            return f"choose the card at {command.base:04X}h{reset}{system}"
        case ins.Install():
            start = ", and start it" if command.flags & codes.START_FLAG else ""
            return (
                f"install {command.file} (program {command.program:04X}h) as task "
                f"{command.task:02X}h: interrupt {command.interrupt:02X}h, "
                f"{command.data_size} data bytes, flags {command.flags:04X}h{start}"
            )
        case ins.SetParameters():
            return (
                f"write {command.data.hex(' ').upper()} to task {command.task:02X}h, "
                f"from parameter {command.offset:02X}h on"
            )
        case ins.CallProcedure():
            return f"call procedure {command.procedure:02X}h of task {command.task:02X}h"


async def _summaries(card: MultiLab2) -> list[dict[str, Any]]:
    return [await _summary(task) for task in await card.tasks()]


async def _summary(task: Task) -> dict[str, Any]:
    descriptor, program = await task.descriptor(), await task.program()
    # Otherwise the install flags chose the type, and where the TDT keeps it is not documented.
    kind = program.task_type if program.flags & program.flags.PDT_INFO_ENABLE else None
    return {
        "task": task.number,
        "program": program.number,
        "version": f"{program.version}.{program.revision}",
        "type": kind,
        "interrupt_or_activations": descriptor.interrupt,
        "procedures": descriptor.procedure_count,
        "parameter_bytes": descriptor.parameter_size,
        "data_bytes": descriptor.data_size,
        "waiting_bytes": descriptor.waiting,
    }


def _say_tasks(summaries: list[dict[str, Any]]) -> None:
    if not summaries:
        output.say("No task is installed.")
        return
    output.say_table(_HEADINGS, map(_row, summaries))


def _row(summary: dict[str, Any]) -> tuple[object, ...]:
    task, program, version, kind, trigger, *sizes = summary.values()
    kinds = {None: "unknown", "NI": f"NI, activations {trigger}"}
    kind = kinds.get(kind, f"{kind}, interrupt {trigger:02X}h")
    return f"{task:02X}h", f"{program:04X}h", version, kind, *sizes
