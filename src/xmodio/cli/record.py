"""`xmodio record`: log a plant's readings to a file."""

from pathlib import Path
from typing import Annotated

import typer

from xmodio import service
from xmodio.cli import output
from xmodio.cli.arguments import KeepTrying, PlantFile
from xmodio.plant import load
from xmodio.serve.recording.recorder import Recorder
from xmodio.support import checks


def record(
    plant: PlantFile,
    out: Annotated[
        Path, typer.Argument(metavar="OUT", help="A .csv or .jsonl file, new or to be continued.")
    ],
    polls: Annotated[
        bool, typer.Option("--all", help="Record every reading, not only the changes.")
    ] = False,
    every: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Record all points at this period, not the changes."),
    ] = None,
    seconds: Annotated[float | None, typer.Option(help="Stop after this long.")] = None,
    read_only: Annotated[
        bool, typer.Option("--read-only", help="Write no safe values at the end.")
    ] = False,
    keep_trying: KeepTrying = False,
) -> None:
    """Record each change of a plant's points, with UTC time and quality, until Ctrl-C.

    A recording that exists is continued, and no file is ever overwritten. Safe values are
    written at the end.

    Example: xmodio record plant.toml night.csv --every 10
    """
    if every is not None:
        checks.number("--every", every, 0.01)
        if polls:
            raise ValueError("give either --all or --every, not both")
    if seconds is not None:
        checks.positive("--seconds", seconds)
    loaded = load(plant, safe_values=not read_only, keep_trying=keep_trying)
    if not loaded.points:
        raise ValueError(f"{plant}: has no points to record")
    recorder = Recorder(loaded, out, polls=polls, every=every)
    try:
        service.run(
            recorder.run(seconds, lambda: output.note(f"Recording to {out}; Ctrl-C ends it."))
        )
    finally:
        if recorder.rows:
            lost = f"; {recorder.lost:,} were lost to a slow disk" if recorder.lost else ""
            output.note(f"Wrote {recorder.rows:,} rows{lost}.")
