"""Builds a plant from its file."""

import os
from collections.abc import Iterable
from pathlib import Path

from xmodio.plant import schema, syntax
from xmodio.plant.hardware import Hardware
from xmodio.plant.interlocks import companions, read_interlock
from xmodio.plant.plant import Contents, Plant, named
from xmodio.plant.points import PointReader
from xmodio.plant.settings import TABLES, Settings
from xmodio.plant.tables import Table
from xmodio.polling import Poller
from xmodio.support import checks


def load(
    path: str | os.PathLike[str],
    *,
    safe_values: bool = True,
    keep_trying: bool = False,
    points: Iterable[str] | None = None,
) -> Plant:
    """Read a plant file, or raise `FileFormatError`. No port is opened until `async with`.

    With `safe_values=False` no output moves unless it is written: `safe`, `restore` and `initial`
    are checked but not applied, and `max_on` and interlocks act on writes only. With
    `keep_trying`, a port that is not there yet is no error. With `points`, the whole file is
    checked, but the plant has only the points of those names, those that limit or interlock them,
    and the devices that they are on.
    """
    safe_values = checks.boolean("safe_values", safe_values)
    keep_trying = checks.boolean("keep_trying", keep_trying)
    if isinstance(points, str):
        raise TypeError(f"points must be a list of names, such as [{points!r}]")
    file = Table(Path(path), (), syntax.read_toml(Path(path)))
    _check_version(file)
    file.refuse_other_keys(schema.SECTIONS)
    settings = _settings(file)
    poller = file.table("poller")
    options = schema.given(poller.structure(schema.PollerKeys))
    with poller.blame(named=options):
        trial = Poller(**options)
    hardware = Hardware(file, safe_values, keep_trying)
    reader = PointReader(hardware, trial)
    entries = {name: reader.read(name, table) for name, table in file.named_tables("points")}
    reader.add_counters()
    interlocks = [read_interlock(table, trial) for _, table in file.named_tables("interlocks")]
    devices, chosen = hardware.devices, entries
    if points is not None:
        chosen = {name: named(file.path, "point", name, entries) for name in points}
        entries = chosen | {name: entries[name] for name in companions(chosen, entries, interlocks)}
        needed = {entry.device for entry in entries.values()}
        devices = {name: device for name, device in devices.items() if name in needed}
    writable = {
        route: [name for name, entry in entries.items() if getattr(entry.keys, key)]
        for route, key in schema.ROUTE_KEYS.items()
    }
    pulses = {name: entry.keys.pulse for name, entry in entries.items() if entry.keys.pulse}
    chips = hardware.chips_on(devices)
    contents = Contents(file.path, settings, devices, chips, writable, pulses, safe_values)
    plant = Plant(contents, **options)
    for name, entry in entries.items():
        if safe_values and name in chosen:
            entry.add_to(plant, name)
        else:
            entry.add_to(plant, name, safe=None, restore=False)
    for interlock in interlocks:
        if all(name in entries for name in interlock.points):
            interlock.apply(plant)
    return plant


def _check_version(file: Table) -> None:
    if "version" not in file.content:
        raise file.error(None, f"a plant file must start with `version = {schema.VERSION}`")
    version = file.content["version"]
    if type(version) is not int:
        raise file.error("version", f"must be a whole number, without quotes: {schema.VERSION}")
    if version != schema.VERSION:
        raise file.error("version", f"this xmodio reads version {schema.VERSION}, not {version!r}")


def _settings(file: Table) -> Settings:
    present = {name: kind for name, kind in TABLES.items() if name in file.content}
    return Settings(**{name: file.table(name).structure(kind) for name, kind in present.items()})
