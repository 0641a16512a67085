"""`xmodio panel`: watch and switch a plant in the terminal."""

import os
import sys
from typing import Annotated

import typer

from xmodio import service
from xmodio.cli import extras
from xmodio.cli.arguments import KeepTrying, PlantFile, Trace
from xmodio.cli.attaching import attach
from xmodio.plant import load


def panel(
    plant: PlantFile,
    read_only: Annotated[
        bool,
        typer.Option(
            "--read-only",
            help="Write no output: no key does, nor safe, restore, max_on or an interlock. "
            "Polling a PCF8591 still drives a floating analog output to 0 V.",
        ),
    ] = False,
    keep_trying: KeepTrying = False,
    trace: Trace = None,
) -> None:
    """Show a plant's values, trends and lines live, and switch its outputs.

    Safe values are written at the end, unless `xmodio serve` runs on the file.

    Example: xmodio panel plant.toml --read-only
    """
    extras.require("textual", "panel")
    from xmodio.cli.panel.session import show

    loaded = attach(plant, trace=trace) or load(
        plant, safe_values=not read_only, keep_trying=keep_trying, trace=trace
    )
    if not loaded.points:
        raise ValueError(f"{plant}: has no points to show")
    # Textual reads standard input, and draws on standard error.
    if not (sys.stderr.isatty() and os.isatty(0)):
        raise ValueError("the panel needs a terminal; scripts can use `xmodio read` or `record`")
    raise typer.Exit(service.run(show(loaded, read_only)))
