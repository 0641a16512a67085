"""Builds a plant from its file."""

import os
from collections.abc import Iterable
from pathlib import Path

from xmodio.plant.blueprint import Blueprint
from xmodio.plant.interlocks import companions
from xmodio.plant.plant import Plant
from xmodio.support import checks


def load(
    path: str | os.PathLike[str],
    *,
    safe_values: bool = True,
    keep_trying: bool = False,
    points: Iterable[str] | None = None,
    trace: str | os.PathLike[str] | None = None,
) -> Plant:
    """Read a plant file, or raise `FileFormatError`. No port is opened until `async with`.

    With `safe_values=False` no output moves unless it is written: `safe`, `restore` and `initial`
    are checked but not applied, and `max_on` and interlocks act on writes only. With
    `keep_trying`, a port that is not there yet is no error. With `points`, the whole file is
    checked, but the plant has only the points of those names, those that limit or interlock them,
    and the devices that they are on. `trace` is a new file for a wire trace, in place of those that
    the plant file names. With several devices, each adds its name to the file's.
    """
    safe_values = checks.boolean("safe_values", safe_values)
    keep_trying = checks.boolean("keep_trying", keep_trying)
    if isinstance(points, str):
        raise TypeError(f"points must be a list of names, such as [{points!r}]")
    file = Blueprint(Path(path), safe_values=safe_values, keep_trying=keep_trying, trace=trace)
    if points is None:
        return file.build()
    chosen = {name: file.entry(name) for name in points}
    return file.build(chosen, companions(chosen, file.entries, [*file.interlocks.values()]))
