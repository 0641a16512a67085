"""A plant file's interlocks, and the points that a write to some others depends on."""

from collections.abc import Collection, Iterable, Mapping, Sequence

import attrs

from xmodio.channels import OutputRecord
from xmodio.devices.description import Duration
from xmodio.plant.points import Entry
from xmodio.plant.tables import Table
from xmodio.polling import Poller
from xmodio.support import spelling


@attrs.frozen(kw_only=True)
class InterlockKeys:
    points: list[str]
    dead_time: Duration | None = None

    def apply(self, poller: Poller) -> None:
        points = [poller.points[name] for name in self.points]
        poller.interlock(*points, dead_time=self.dead_time or 0.0)


def read_interlock(table: Table, trial: Poller) -> InterlockKeys:
    keys = table.structure(InterlockKeys)
    for name in keys.points:
        if name not in trial.points:
            raise table.error("points", spelling.unknown("point", name, trial.points))
    with table.blame("points"):
        keys.apply(trial)
    return keys


def companions(
    chosen: Collection[str], entries: Mapping[str, Entry], interlocks: Sequence[InterlockKeys]
) -> list[str]:
    """The further points without which a write to the chosen ones would escape a limit."""

    def records(names: Iterable[str]) -> set[OutputRecord]:
        drives = (entries[name].channel.drive for name in names)
        return {record for drive in drives if drive is not None for record in drive.records}

    reached = records(chosen)
    groups = [[name] for name, entry in entries.items() if entry.keys.max_on is not None]
    groups += [interlock.points for interlock in interlocks]
    needed = (name for group in groups if reached & records(group) for name in group)
    return [name for name in dict.fromkeys(needed) if name not in chosen]
