"""The plant file's `[record]` table."""

from pathlib import PurePath

import attrs

from xmodio.plant.tables import Duration
from xmodio.support import checks

SHORTEST_EVERY = 0.01
_SUFFIXES = (".csv", ".jsonl", ".ndjson")


def _file(settings: object, field: "attrs.Attribute[str]", value: str) -> None:
    if PurePath(value).suffix.lower() not in _SUFFIXES:
        raise ValueError(f"file must end in .csv or .jsonl, for the format, not {value!r}")


def _every(settings: object, field: object, value: Duration | None) -> None:
    if value is not None:
        checks.number("every", value, SHORTEST_EVERY)


@attrs.frozen(kw_only=True)
class RecordSettings:
    """What is recorded, and where. `file` is relative to the plant file.

    Each change is recorded; with `all`, each reading; with `every`, all points at that period.
    `daily` starts a file for each day, with the local date in its name.
    """

    file: str = attrs.field(validator=_file)
    every: Duration | None = attrs.field(default=None, validator=_every)
    all: bool = False
    daily: bool = False

    def __attrs_post_init__(self) -> None:
        if self.all and self.every is not None:
            raise ValueError("give either `all` or `every`, not both")
