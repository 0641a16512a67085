"""A plant file that has been read and checked, and the plants that can be built from it."""

import os
import re
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from xmodio.channels.channel import drive_of, targets_for
from xmodio.plant import schema, syntax
from xmodio.plant.hardware import Hardware
from xmodio.plant.interlocks import read_interlock
from xmodio.plant.plant import Contents, Plant, named
from xmodio.plant.points import Entry, PointReader
from xmodio.plant.settings import TABLES, Settings, class_of
from xmodio.plant.tables import Table
from xmodio.polling import Poller
from xmodio.polling.conditioning import Scaling


class Blueprint:
    """The options are those of `load`. Its plants share their drivers, so run one at a time."""

    def __init__(
        self,
        path: Path,
        *,
        safe_values: bool = True,
        keep_trying: bool = False,
        trace: str | os.PathLike[str] | None = None,
    ) -> None:
        file = Table(path, (), syntax.read_toml(path))
        _check_version(file)
        file.refuse_other_keys(schema.SECTIONS)
        self.path, self._safe_values, self._settings = path, safe_values, _settings(file)
        poller = file.table("poller")
        self._options = schema.given(poller.structure(schema.PollerKeys))
        with poller.blame(named=self._options):
            trial = Poller(**self._options)
        self._hardware = Hardware(file, safe_values, keep_trying, trace)
        reader = PointReader(self._hardware, trial)
        self.entries = {n: reader.read(n, table) for n, table in file.named_tables("points")}
        reader.add_counters()
        self.interlocks = {n: read_interlock(t, trial) for n, t in file.named_tables("interlocks")}

    def entry(self, name: str) -> Entry:
        return named(self.path, "point", name, self.entries)

    def build(self, points: Iterable[str] | None = None, companions: Collection[str] = ()) -> Plant:
        """A plant with all points, or with those named. Companions get no safe values."""
        devices, entries = self._hardware.devices, self.entries
        if points is not None:
            entries = {name: self.entry(name) for name in (*points, *companions)}
            needed = {entry.device for entry in entries.values()}
            devices = {name: device for name, device in devices.items() if name in needed}
        writable = {
            route: [name for name, entry in entries.items() if getattr(entry.keys, key)]
            for route, key in schema.ROUTE_KEYS.items()
        }
        pulses = {name: entry.keys.pulse for name, entry in entries.items() if entry.keys.pulse}
        chips, safe_values = self._hardware.chips_on(devices), self._safe_values
        contents = Contents(
            self.path, self._settings, devices, chips, writable, pulses, safe_values
        )
        plant = Plant(contents, **self._options)
        for name, entry in entries.items():
            if safe_values and name not in companions:
                entry.add_to(plant, name)
            else:
                entry.add_to(plant, name, safe=None, restore=False)
        for interlock in self.interlocks.values():
            if all(name in entries for name in interlock.points):
                interlock.apply(plant)
        return plant

    def switched_on_by(self, name: str, value: Any) -> list[str]:
        """The on/off points that are on once this valid value is written to the output `name`."""
        written = self.entry(name)
        scale, offset = written.keys.scale or 1, written.keys.offset or 0
        if (scale, offset) != (1, 0):
            value = Scaling(scale, offset).undo(name, value, written.channel.kind)
        targets = targets_for(written.channel, value)

        def is_on(entry: Entry) -> bool:
            drive = drive_of(entry.channel)
            (record,) = drive.records
            return record in targets and drive.decode([targets[record]])

        switches = ((n, e) for n, e in self.entries.items() if e.channel.kind is bool)
        return [other for other, entry in switches if entry.channel.writable and is_on(entry)]

    def interlocked_with(self, names: Collection[str]) -> list[str]:
        """All members of the interlocks that these points are in."""
        groups = (i.points for i in self.interlocks.values() if set(names) & set(i.points))
        return list(dict.fromkeys(name for group in groups for name in group))

    def active_low(self, name: str) -> bool | int:
        """Whether a point is on while low; a mask for a port of which only some pins are."""
        keys = self.entry(name).keys
        if not isinstance(keys, schema.ChipPointKeys):
            return bool(getattr(keys, "active_low", False))
        pins = self._hardware.chip_options[keys.chip].get("active_low", False)
        if isinstance(pins, bool) or pins in (0, 0xFF):
            return bool(pins)
        pin = re.search(r"\d$", keys.channel)
        return bool(pins >> int(pin[0]) & 1) if pin else int(pins)


def _check_version(file: Table) -> None:
    if "version" not in file.content:
        raise file.error(None, f"a plant file must start with `version = {schema.VERSION}`")
    version = file.content["version"]
    if type(version) is not int:
        raise file.error("version", f"must be a whole number, without quotes: {schema.VERSION}")
    if version != schema.VERSION:
        raise file.error("version", f"this xmodio reads version {schema.VERSION}, not {version!r}")


def _settings(file: Table) -> Settings:
    present = {name: class_of(name) for name in TABLES if name in file.content}
    return Settings(**{name: file.table(name).structure(kind) for name, kind in present.items()})
