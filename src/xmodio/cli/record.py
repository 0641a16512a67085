"""`xmodio record`: log a plant's readings to a file."""

from pathlib import Path
from typing import Annotated

import typer

from xmodio import service
from xmodio.cli import arguments, output
from xmodio.cli.arguments import PlantFile, RunTime, Trace
from xmodio.plant import load
from xmodio.plant.record_settings import SHORTEST_EVERY
from xmodio.serve.recording.recorder import Recorder
from xmodio.support import checks, user_paths


def record(
    plant: PlantFile,
    out: Annotated[
        Path, typer.Argument(metavar="OUT", help="A .csv or .jsonl file, new or to be continued.")
    ],
    polls: Annotated[
        bool, typer.Option("--all", help="Record every reading, not only the changes.")
    ] = False,
    every: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Record all points at this period, such as 10s or 1min."),
    ] = None,
    seconds: RunTime = None,
    daily: Annotated[
        bool, typer.Option("--daily", help="Start a file each day, with the date in its name.")
    ] = False,
    read_only: Annotated[
        bool, typer.Option("--read-only", help="Write no safe values at the end.")
    ] = False,
    trace: Trace = None,
    keep_trying: Annotated[
        bool,
        typer.Option(
            "--keep-trying", help="Start even if a port is missing, and outlast a full disk."
        ),
    ] = False,
) -> None:
    """Record each change of a plant's points, with UTC time and quality, until Ctrl-C.

    A recording that exists is continued, and no file is ever overwritten. Safe values are
    written at the end.

    Example: xmodio record plant.toml night.csv --every 10s --seconds 8h
    """
    period = None
    if every is not None:
        period = checks.number("--every", arguments.seconds("--every", every), SHORTEST_EVERY)
        if polls:
            raise ValueError("give either --all or --every, not both")
    run_time = None if seconds is None else arguments.seconds("--seconds", seconds)
    user_paths.refuse_device(out)
    loaded = load(plant, safe_values=not read_only, keep_trying=keep_trying, trace=trace)
    if not loaded.points:
        raise ValueError(f"{plant}: has no points to record")
    recorder = Recorder(loaded, out, polls=polls, every=period, daily=daily)

    def announce() -> None:
        output.note(f"Recording to {recorder.path}; Ctrl-C ends it.")

    try:
        service.run(recorder.run(run_time, announce, keep_trying=keep_trying))
    finally:
        if recorder.rows:
            lost = f"; {recorder.lost:,} were lost" if recorder.lost else ""
            output.note(f"Wrote {recorder.rows:,} rows{lost}.")
