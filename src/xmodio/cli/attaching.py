"""Sends a command through the `xmodio serve` that runs on its plant file."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from xmodio.cli import output
from xmodio.serve.attach import door

if TYPE_CHECKING:
    from xmodio.serve.attach.remote import RemotePlant


def attach(
    file: Path, points: Sequence[str] | None = None, trace: Path | None = None
) -> "RemotePlant | None":
    """The served plant, with all points or those named. None if this user serves no such file."""
    if (found := door.find(file)) is None:
        return None
    if trace is not None:
        found.socket.close()
        raise ValueError(
            "--trace cannot be used while `xmodio serve` has the port; "
            "add `trace` to the plant file and restart it"
        )
    from xmodio.serve.attach.remote import RemotePlant

    plant = RemotePlant(found, file, points)
    if plant.edited:
        output.note(f"warning: {file} has been edited; `xmodio serve` uses it only once restarted")
    return plant
