"""`xmodio ccbasic`: compile, list and simulate programs for the C-Control Station."""

import codecs
import contextlib
import math
import queue
import time
from pathlib import Path
from typing import Annotated

import typer

from xmodio import ccbasic
from xmodio.ccbasic.tokens import MAX_CODE
from xmodio.cli import arguments, keyboard, output
from xmodio.cli.files import save
from xmodio.errors import FileFormatError
from xmodio.protocol.c_control import terminals
from xmodio.sim.c_control import Machine, ProgramOverwrittenError
from xmodio.support import clock
from xmodio.support.terminal_text import printable

app = typer.Typer(help="Compile and simulate CCBASIC programs.", no_args_is_help=True)

ProgramFile = Annotated[Path, typer.Argument(metavar="FILE", help="A source, or a .DAT file.")]

_SLICE = 0.01
_LEVELS = {True: "on", False: "off", None: "input"}


@app.command("compile")
def compile_(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CCBASIC source.")],
    out: Annotated[
        Path | None, typer.Option("--output", "-o", help="The .DAT file; by default beside FILE.")
    ] = None,
) -> None:
    """Compile a program to a .DAT file.

    Example: xmodio ccbasic compile heating.bas -o heating.dat
    """
    program = load(file)
    out = out or _default_output(file)
    if out.suffix.lower() == ".bas" or (out.exists() and out.samefile(file)):
        raise ValueError(f"{out}: writing it would destroy a source; name a .dat file with -o")
    save(out, ccbasic.format_dat(program))
    machine_code = f", and {len(program.syscode)} of machine code" if program.syscode else ""
    output.say(f"{out}: {len(program.code):,} of {MAX_CODE:,} bytes{machine_code}")


@app.command()
def disassemble(file: ProgramFile) -> None:
    """List a program's tokens.

    Example: xmodio ccbasic disassemble heating.dat
    """
    output.say(ccbasic.disassemble(load(file)).rstrip("\n"))


@app.command()
def run(
    file: ProgramFile,
    seconds: arguments.RunTime = None,
    fast: Annotated[bool, typer.Option("--fast", help="Do not wait for real time.")] = False,
    inputs: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="NAME=VALUE", help="An input, as P1=0, F1=1, A1=1.5 or T1=21."
        ),
    ] = None,
    encoding: Annotated[str, typer.Option(help="Of the program's text, such as cp850.")] = "utf-8",
) -> None:
    """Run a program on a simulated Station, with its serial line on the terminal.

    Enter sends CR. Changes of outputs go to standard error.

    Example: xmodio ccbasic run heating.bas --set T1=18.5 --seconds 60 --fast
    """
    limit = math.inf if seconds is None else arguments.seconds("--seconds", seconds)
    try:
        b"x".decode(encoding, "replace")
    except LookupError:
        raise ValueError(f"--encoding: there is no text encoding {encoding!r}") from None
    machine = Machine(load(file))
    for setting in inputs or ():
        _set_input(machine, setting)
    decoder = codecs.getincrementaldecoder(encoding)("backslashreplace")
    typed = _Keyboard()
    machine.press_start()
    began, overwritten = clock.monotonic(), False
    while machine.running and machine.time < limit - 1e-6:
        if not machine.unread:
            machine.send(typed.take(wait=fast and machine.waiting))
        if machine.waiting and typed.ended:
            output.note("stopped: the program waits for input, and there is no more")
            break
        try:
            machine.run(min(_SLICE, limit - machine.time), until_end=True)
        except ProgramOverwrittenError as error:
            output.note(f"error: {error}")
            overwritten = True
        finally:
            _show(machine, decoder.decode(machine.read(), not machine.running))
        if not fast:
            time.sleep(max(0, began + machine.time - clock.monotonic()))
    if overwritten:
        raise typer.Exit(1)


def load(file: Path) -> ccbasic.Program:
    """Read a source or .DAT file, and print what the compiler has to say."""
    try:
        program = ccbasic.load_program(file)
    except ccbasic.CompileError as error:
        output.note(error)
        raise typer.Exit(2) from None
    for warning in program.warnings:
        output.note(warning)
    return program


def _default_output(source: Path) -> Path:
    out = source.with_suffix(".DAT" if source.suffix.isupper() else ".dat")
    if out.is_file() and out.stat().st_size:
        try:
            ccbasic.load_program(out)
        except FileFormatError:
            # Tables and logged data are kept under this ending too.
            raise ValueError(
                f"{out}: exists, and is no compiled program; name the output with -o"
            ) from None
    return out


def _set_input(machine: Machine, setting: str) -> None:
    name, _, text = setting.upper().partition("=")
    try:
        if name in terminals.VOLTAGES:
            machine.set_volts(name, float(text))
        elif name in terminals.TEMPERATURES:
            machine.set_temperature(name, float(text))
        elif name in terminals.ANALOG:
            machine.set_analog(name, int(text))
        elif name == "FREQUENCY":
            machine.set_frequency(int(text))
        elif name not in terminals.TERMINALS | terminals.KEYS:
            raise ValueError("the inputs are P1-P6, F1-F4, A1-A4, T1, T2, SUPPLY, MAINS, FREQUENCY")
        elif text not in ("0", "1"):
            raise ValueError("the value must be 0 or 1")
        elif name in terminals.TERMINALS:
            machine.set_input(name, text == "1")
        else:
            (machine.press_key if text == "1" else machine.release_key)(name)
    except ValueError as error:
        raise ValueError(f"--set {setting}: {error}") from None


def _show(machine: Machine, text: str) -> None:
    if text:
        print(printable(text.replace("\r", "")), end="", flush=True)
    while machine.history:
        change = machine.history.popleft()
        output.note(f"[{change.time:.3f} s] {change.name} {_LEVELS[change.level]}")


class _Keyboard:
    """Standard input, a byte at a time, so that piped text never overruns the Station."""

    def __init__(self) -> None:
        self.ended = False
        self._bytes: queue.Queue[bytes] = queue.Queue(4096)
        keyboard.listen(self._bytes.put)

    def take(self, wait: bool) -> bytes:
        with contextlib.suppress(queue.Empty):
            byte = self._bytes.get(wait and not self.ended, timeout=_SLICE)
            self.ended = not byte
            return byte
        return b""
