"""The `xmodio` command: its subcommands, and what becomes of their errors."""

import contextlib
import importlib.metadata
import io
import logging
import os
import pkgutil
import re
import sys
import time
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from xmodio.cli import output
from xmodio.errors import PortError, XmodioError
from xmodio.support import streams

# Each is a command's function or a Typer of subcommands. Only the one that is called is loaded.
_COMMANDS = {
    "demo": "demo:demo",
    "example": "example:example",
    "ports": "ports:ports",
    "info": "info:info",
    "doctor": "doctor:doctor",
    "scan": "scan:scan",
    "check": "check:check",
    "read": "points:read",
    "write": "points:write",
    "safe": "safe:safe",
    "serve": "serve:serve",
    "record": "record:record",
    "export": "export:export",
    "panel": "panel:panel",
    "mqtt": "mqtt:mqtt",
    "capture": "capture:capture",
    "bench": "bench:bench",
    "sim": "sim:sim",
    "multilab2": "multilab2:app",
    "ccbasic": "ccbasic:app",
    "ccontrol": "ccontrol:app",
}

_VERBOSE = ("-v", "--verbose")
_LONG_RUNNING = ("demo", "record", "panel", "mqtt", "serve")
_UNATTENDED = ("record", "mqtt", "serve")
_STATE_LOGGERS = tuple(
    f"xmodio.{part}" for part in ("link", "polling", "recording", "mqtt", "serve", "web")
)

# The first match counts. A file's or an argument's fault is a ValueError or a TypeError.
_EXIT_CODES: tuple[tuple[type[Exception], int], ...] = (
    (ValueError, 2),
    (TypeError, 2),
    (PortError, 3),
    (XmodioError, 1),
    (OSError, 1),
)


class _Group(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        # Typer would cut long summaries short, and put every Typer after the functions.
        for command in self.commands.values():
            command.short_help = (command.help or "").partition("\n")[0]
        if self.commands.keys() == _COMMANDS.keys():
            self.commands = {name: self.commands[name] for name in _COMMANDS}
        super().format_commands(ctx, formatter)

    def invoke(self, ctx: Any) -> Any:
        """Arguments that are missing, swapped or too many are answered with a right call."""
        try:
            return super().invoke(ctx)
        except Exception as error:
            command = self.commands.get(ctx.invoked_subcommand)
            example = re.search(r"Example: .*", command.help or "") if command else None
            usage: Any = error  # its class is click's, or that of typer's copy of click
            if example and hasattr(usage, "ctx") and hasattr(usage, "show"):
                usage.show()
                output.note(example[0])
                raise typer.Exit(usage.exit_code) from None
            if example and _is_a_missing_file(error):
                error.add_note(example[0])
                if ".toml" in example[0]:
                    error.add_note("`xmodio example -o plant.toml` makes a plant file to try.")
            raise


def _is_a_missing_file(error: Exception) -> bool:
    return isinstance(error.__cause__, FileNotFoundError) and "cannot be read" in str(error)


class _NoteHandler(logging.Handler):
    def __init__(self, with_times: bool) -> None:
        super().__init__()
        self._time_format = "%Y-%m-%d %H:%M:%S " if with_times else ""
        self.latest_error: str | None = None

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.ERROR:
            self.latest_error = record.getMessage()
        when = time.strftime(self._time_format, time.localtime(record.created))
        output.note(f"{when}{record.levelname.lower()}: {record.getMessage()}")


def _show_version(wanted: bool) -> None:
    if wanted:
        output.say(f"xmodio {importlib.metadata.version('xmodio')}")
        raise typer.Exit


def _options(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show it.")
    ] = False,
    verbose: Annotated[
        bool, typer.Option("--verbose", "-v", help="Log every fault on a line, and its repair.")
    ] = False,
) -> None:
    logging.getLogger("xmodio").setLevel(logging.DEBUG if verbose else logging.WARNING)
    # The others end at a failure and report it, so the log would only say it twice.
    quiet = not verbose and context.invoked_subcommand not in _LONG_RUNNING
    level = logging.ERROR if quiet else logging.NOTSET
    if not verbose and context.invoked_subcommand in _UNATTENDED:
        level = logging.INFO  # whoever reads the log later wants to know when a fault ended
    for name in _STATE_LOGGERS:
        logging.getLogger(name).setLevel(level)


def _called(arguments: list[str]) -> str:
    return next((word for word in arguments if word not in _VERBOSE), "")


def _as_meant(arguments: list[str]) -> list[str]:
    """People put `-v` anywhere, and try `xmodio help read`."""
    if arguments[:1] == ["help"]:
        return [*arguments[1:], "--help"]
    end = arguments.index("--") if "--" in arguments else len(arguments)
    return [*sorted(arguments[:end], key=lambda word: word not in _VERBOSE), *arguments[end:]]


def _app(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(
        cls=_Group,
        callback=_options,
        help="Drive and poll serial I/O hardware.",
        epilog="Exit codes: 0 done; 1 a device failed or refused; 2 wrong usage or a bad file; "
        "3 a port cannot be opened or was lost; 130 Ctrl-C; 143 SIGTERM.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    called = _called(arguments)
    for name in [called] if called in _COMMANDS else _COMMANDS:
        command = pkgutil.resolve_name(f"xmodio.cli.{_COMMANDS[name]}")
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, cls=_Group)
        else:
            app.command(name)(command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Always ends in `SystemExit`."""
    arguments = _as_meant(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # an old code page has no sign for every unit
    sys.stdout = streams.with_broken_pipe_errors(sys.stdout)
    logger, handler = logging.getLogger("xmodio"), _NoteHandler(_called(arguments) in _UNATTENDED)
    logger.addHandler(handler)
    try:
        _app(arguments)(arguments, prog_name="xmodio")
    except BrokenPipeError:
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except Exception as error:
        code = next((code for kind, code in _EXIT_CODES if isinstance(error, kind)), None)
        if code is None:
            raise
        if str(error) != handler.latest_error:  # a failed safe value is both logged and raised
            output.note("\n".join([f"error: {error}", *getattr(error, "__notes__", ())]))
        sys.exit(code)
    finally:
        logger.removeHandler(handler)
        for name in ("xmodio", *_STATE_LOGGERS):
            logging.getLogger(name).setLevel(logging.NOTSET)
