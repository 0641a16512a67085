"""Commands whose library is an optional extra."""

import importlib.util

import typer

from xmodio import _extras
from xmodio.cli import output


def require(package: str, extra: str) -> None:
    """End the command with the line that installs `package`, unless it is there."""
    if importlib.util.find_spec(package) is None:
        output.note(f"error: this command {_extras.advice(extra)}")
        raise typer.Exit(2)
