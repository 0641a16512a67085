"""`xmodio export`: recordings as a spreadsheet."""

import contextlib
import glob
import signal
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from xmodio.cli import arguments, extras, files, output
from xmodio.cli.arguments import Force
from xmodio.support import checks, user_paths


def export(
    logs: Annotated[
        list[Path], typer.Argument(metavar="LOG...", help="Recordings, in CSV or JSON Lines.")
    ],
    out: Annotated[Path, typer.Argument(metavar="OUT", help="The .xlsx file to write.")],
    every: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="A row at this period, such as 1min, not at each change."
        ),
    ] = None,
    force: Force = False,
) -> None:
    """Turn recordings into a spreadsheet, with a column for each point, and charts.

    Times are local. A cell is empty where the quality was not good. The recorder may still run.

    Example: xmodio export night.csv night.xlsx --every 1min
    """
    user_paths.refuse_device(out)
    if out.suffix.lower() != ".xlsx":
        raise ValueError(f"{out}: the last name is the spreadsheet to write, and must end in .xlsx")
    period = None
    if every is not None:
        period = checks.number("--every", arguments.seconds("--every", every), 0.001, 366 * 86_400)
    extras.require("xlsxwriter", "serve")
    from xmodio.serve.export import recordings

    with (
        _unwinding_at_sigterm(),
        files.drafted(out, replace=force) as draft,
        output.progress_bar("Exporting") as progress,
    ):
        rows, points = recordings.export(_expanded(logs), draft, period, progress)
    output.say(f"{out}: {_some(rows, 'row')} of {_some(points, 'point')}")


@contextlib.contextmanager
def _unwinding_at_sigterm() -> Iterator[None]:
    """So that the scratch files are removed, as at Ctrl-C."""
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
            stack.callback(signal.signal, signal.SIGTERM, before)
        yield


def _expanded(logs: list[Path]) -> list[Path]:
    """Windows' shells leave `night-*.csv` to the program. A file named twice is read once."""
    found: list[Path] = []
    for log in logs:
        user_paths.refuse_device(log)
        matches = [] if log.exists() else sorted(glob.glob(str(log)))
        found += map(Path, matches or [str(log)])
    return list(dict.fromkeys(found))


def _some(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
