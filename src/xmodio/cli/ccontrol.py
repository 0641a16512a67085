"""`xmodio ccontrol`: load, read and set a C-Control Station."""

import datetime
import itertools
import sys
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar

import attrs
import typer

from xmodio import service
from xmodio.ccbasic import Program, format_dat
from xmodio.cli import output
from xmodio.cli.arguments import Json, Timeout, Trace, Url, link_options
from xmodio.cli.ccbasic import ProgramFile, load
from xmodio.cli.files import save
from xmodio.devices.c_control import CControlStation, StationStatus
from xmodio.devices.c_control.agent import agent_program
from xmodio.devices.c_control.description import agent_facts
from xmodio.errors import ProtocolError, XmodioError
from xmodio.support import user_paths

T = TypeVar("T")

_NO_PROGRAM = b"\xff"

app = typer.Typer(
    help="Load and read a Conrad C-Control Station. Press its Reset first.", no_args_is_help=True
)

Output = Annotated[
    Path | None, typer.Option("--output", "-o", help="A file, in place of standard output.")
]
Overwrite = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]
Erase = Annotated[bool, typer.Option("--force", help="Erase the logged data without saving it.")]
BackupDir = Annotated[Path, typer.Option(help="Where the old program and data are saved.")]
NoBackup = Annotated[bool, typer.Option("--no-backup", help="Do not save the old program.")]


@app.command()
def info(
    url: Url,
    agent: Annotated[
        bool, typer.Option("--agent", help="The I/O agent runs: show inputs and outputs.")
    ] = False,
    json: Json = False,
    timeout: Timeout = None,
    trace: Trace = None,
) -> None:
    """Show the firmware's version and what program is stored.

    Example: xmodio ccontrol info /dev/ttyUSB0
    """
    station = _station(url, timeout, trace)
    if agent:
        status = _with_station(station, CControlStation.status)
        facts, rows = agent_facts(status), _agent_rows(status)
    else:
        try:
            facts = _with_station(station, _standby_facts)
        except TimeoutError as error:
            error.args = (f"{error}. To ask a running I/O agent instead, add --agent",)
            raise
        rows = {key.replace("_", " "): value for key, value in facts.items()}
    if json:
        output.say_json({"version": 1, **facts})
    else:
        output.say_table(("name", "value"), rows.items())


@app.command()
def upload(
    file: ProgramFile,
    url: Url,
    force: Erase = False,
    backup_dir: BackupDir = Path(),
    no_backup: NoBackup = False,
    timeout: Timeout = None,
    trace: Trace = None,
) -> None:
    """Replace the Station's program, which erases its logged data too. Both are saved first.

    Example: xmodio ccontrol upload heating.bas /dev/ttyUSB0
    """
    _replace_program(load(file), _station(url, timeout, trace), backup_dir, force, no_backup)


@app.command("install-agent")
def install_agent(
    url: Url,
    force: Erase = False,
    backup_dir: BackupDir = Path(),
    no_backup: NoBackup = False,
    timeout: Timeout = None,
    trace: Trace = None,
) -> None:
    """Upload the I/O agent, through which xmodio polls and switches the Station's ports.

    Example: xmodio ccontrol install-agent /dev/ttyUSB0
    """
    _replace_program(agent_program(), _station(url, timeout, trace), backup_dir, force, no_backup)


@app.command()
def download(
    url: Url,
    out: Output = None,
    force: Overwrite = False,
    timeout: Timeout = None,
    trace: Trace = None,
) -> None:
    """Fetch the stored program and machine code as a .DAT file.

    Example: xmodio ccontrol download /dev/ttyUSB0 -o old.dat
    """
    _check_output(out, force)
    _deliver(out, format_dat(_with_station(_station(url, timeout, trace), _whole_program)))


@app.command()
def log(
    url: Url,
    out: Output = None,
    force: Overwrite = False,
    timeout: Timeout = None,
    trace: Trace = None,
) -> None:
    """Fetch the logged data, one word a line. The Station needs a Reset afterwards.

    Example: xmodio ccontrol log /dev/ttyUSB0 -o march.txt
    """
    _check_output(out, force)
    words = _with_station(_station(url, timeout, trace), CControlStation.read_data_file)
    if not words:
        output.note("the data file is empty")
    _deliver(out, _format_words(words))


@app.command("set-clock")
def set_clock(
    url: Url,
    time: Annotated[
        str | None, typer.Option(help="Such as 2026-03-01T14:30:00; by default local time.")
    ] = None,
    timeout: Timeout = None,
    trace: Trace = None,
) -> None:
    """Set the clock. Press Start next: Reset would lose it.

    Example: xmodio ccontrol set-clock /dev/ttyUSB0
    """
    try:
        chosen = None if time is None else datetime.datetime.fromisoformat(time)
    except ValueError:
        raise ValueError(f"--time must look like 2026-03-01T14:30:00, not {time!r}") from None
    _with_station(_station(url, timeout, trace), lambda station: station.set_clock(chosen))
    output.say(f"The clock is set to {chosen or datetime.datetime.now():%Y-%m-%d %H:%M:%S}.")


def _station(url: str, timeout: str | None, trace: Path | None) -> CControlStation:
    return CControlStation.open(url, **link_options(None, timeout, trace))


def _with_station(station: CControlStation, work: Callable[[CControlStation], Awaitable[T]]) -> T:
    async def session() -> T:
        async with station:
            return await work(station)

    return service.run(session())


async def _standby_facts(station: CControlStation) -> dict[str, Any]:
    version, program = await station.version(), await station.download()
    kinds = {agent_program().code: "the I/O agent", _NO_PROGRAM: "none"}
    return {
        "firmware": version,
        "program": kinds.get(program.code, "a user's program"),
        "program_bytes": len(program.code),
    }


def _agent_rows(status: StationStatus) -> dict[str, Any]:
    return {
        **status.pins,
        **{f"{name} (V)": value.volts for name, value in status.analog.items()},
        **{f"{name} (°C)": value for name, value in status.temperatures.items()},
        "SUPPLY": status.supply,
        "MAINS": status.mains,
        "FREQUENCY (Hz)": status.frequency,
        "TONE (Hz)": round(status.tone, 1),
    }


async def _whole_program(station: CControlStation) -> Program:
    program, syscode = await station.download(), await station.download_syscode()
    is_blank = set(syscode) in ({0}, {0xFF})
    return program if is_blank else attrs.evolve(program, syscode=syscode)


def _replace_program(
    program: Program, station: CControlStation, folder: Path, force: bool, no_backup: bool
) -> None:
    if not folder.is_dir():
        raise ValueError(f"--backup-dir: there is no folder {folder}")

    async def store(station: CControlStation) -> None:
        with output.progress_bar("Uploading") as progress:
            try:
                await station.upload(program, progress=progress)
            except BaseException as error:
                if not isinstance(error, Exception):
                    output.note("interrupted: do not press Start. Press Reset, and upload again")
                raise
        output.say(f"{len(program.code):,} bytes are stored and verified. Press Start to run them.")

    async def save_old(station: CControlStation) -> bool:
        """Says whether there was logged data to save."""
        old = await (station.download() if no_backup else _whole_program(station))
        if not no_backup:
            _back_up("the old program", folder, ".dat", format_dat(old))
        # No program, no data. And a blank Station that is asked for it sends until Reset.
        if force or old.code == _NO_PROGRAM or not (words := await station.read_data_file()):
            return False
        _back_up(f"{len(words):,} logged words", folder, "-log.txt", _format_words(words))
        return True

    async def save_then_store(station: CControlStation) -> bool:
        await station.version()
        try:
            if not (force and no_backup) and await save_old(station):
                return False
        except ProtocolError as error:
            error.args = (
                f"{error}. Nothing was uploaded. If the old program has overwritten itself, it "
                "cannot be saved: --force --no-backup replaces it unread",
            )
            raise
        await store(station)
        return True

    if _with_station(station, save_then_store):
        return
    question = "Press Reset on the Station. Then erase its program and data?"
    if not (sys.stdin and sys.stdin.isatty() and typer.confirm(question, err=True)):
        raise XmodioError(
            "nothing was uploaded, because that erases the logged data. It is saved now: "
            "press Reset, and repeat this command with --force"
        )
    _with_station(station, store)


def _back_up(what: str, folder: Path, ending: str, data: bytes) -> None:
    stem = f"ccontrol-{datetime.datetime.now():%Y%m%d-%H%M%S}"
    names = (f"{stem}{f'-{n}' if n > 1 else ''}{ending}" for n in itertools.count(1))
    path = next(folder / name for name in names if not (folder / name).exists())
    save(path, data)
    output.say(f"Saved {what} as {path}")


def _format_words(words: list[int]) -> bytes:
    return b"".join(b"%d\n" % word for word in words)


def _check_output(out: Path | None, force: bool) -> None:
    if out is None:
        return
    user_paths.refuse_device(out)
    if out.is_dir() or not out.parent.is_dir():
        raise ValueError(f"{out}: is no name for a file in a folder that exists")
    if out.is_file() and not force:
        raise ValueError(f"{out}: exists already; --force replaces it")


def _deliver(out: Path | None, data: bytes) -> None:
    if out is not None:
        save(out, data)
    elif data:
        output.say("\n".join(data.decode().splitlines()))
