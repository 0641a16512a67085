"""How commands hand over a plant file that they have made: printed, or saved under a new name."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from xmodio.cli import files, output

NewPlantFile = Annotated[
    Path | None,
    typer.Option(
        "--output", "-o", metavar="FILE", help="Save the plant file. None is ever overwritten."
    ),
]

_PRINTED = (None, Path("-"))


def check(file: Path | None) -> None:
    """Refuse a name that is taken, before any work is done."""
    if file is not None and file not in _PRINTED:
        files.check_new(file)


def deliver(text: str, file: Path | None, next_step: str) -> None:
    if file is None or file in _PRINTED:
        output.say(text)
        return
    files.check_new(file)
    files.save(file, f"{text}\n".encode(), replace=False)
    output.note(f"Saved {file}. {next_step} {shlex.quote(str(file))}")
