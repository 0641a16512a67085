"""Commands whose library is an optional extra."""

import importlib.util

import typer

from xmodio.cli import output
from xmodio.support import extras


def require(package: str, extra: str) -> None:
    """End the command with the line that installs `package`, unless it is there."""
    if importlib.util.find_spec(package) is None:
        output.note(f"error: this command {extras.advice(extra)}")
        raise typer.Exit(2)
