"""Reads a plant file's points, and checks what no single table can show."""

from typing import Any

import attrs

from xmodio.channels import Channel, OutputRecord
from xmodio.channels.channel import drive_of
from xmodio.devices.description import DeviceType, NamedChannels
from xmodio.plant import schema, syntax
from xmodio.plant.hardware import Hardware
from xmodio.plant.schema import PointKeys
from xmodio.plant.tables import Table
from xmodio.polling import Poller
from xmodio.support import spelling

_OUTPUT_KEYS = ("output", "safe", "restore", "max_on", "pulse", *schema.ROUTE_KEYS.values())
_NOT_FOR_COUNTERS = ("period", "offset", "deadband", "debounce")


@attrs.frozen
class Entry:
    """A point of the file, on the device of the name `device` or on one of its chips."""

    device: str
    channel: Channel[Any]
    keys: PointKeys

    @property
    def options(self) -> dict[str, Any]:
        """The arguments for `Poller.add`."""
        given = schema.given(self.keys)
        return {key: value for key, value in given.items() if key in schema.POINT_OPTIONS}

    @property
    def is_counter(self) -> bool:
        return self.keys.count is not None or self.keys.shortest is not None

    def add_to(self, poller: Poller, name: str, **overrides: Any) -> None:
        if not self.is_counter:
            poller.add(name, self.channel, **self.options | overrides)
            return
        options = {key: value for key, value in self.options.items() if key in ("scale", "unit")}
        options |= {"shortest": self.keys.shortest, "edge": (self.keys.count or "rising").lower()}
        poller.add_counter(name, self.channel, **options)


class PointReader:
    """Adds each point to `trial`, so that a wrong one is an error even if the plant omits it."""

    def __init__(self, hardware: Hardware, trial: Poller) -> None:
        self._hardware, self._trial = hardware, trial
        self._counters: list[tuple[str, Entry, Table]] = []
        # Each of these remembers the table that came first.
        self._directions: dict[tuple[str, str], tuple[bool, Table]] = {}
        self._made_safe: dict[OutputRecord, Table] = {}

    def read(self, name: str, table: Table) -> Entry:
        entry = self._on_chip(table) if "chip" in table.content else self._on_device(table)
        keys, channel, options = entry.keys, entry.channel, entry.options
        self._check_direction(entry, table)
        if keys.unit is not None and not keys.unit.isprintable():
            raise table.error("unit", f"has a control character: {syntax.BACKSLASH_ADVICE}")
        for key in ("scale", "offset") if channel.kind is bool and not entry.is_counter else ():
            if key in options:
                raise table.error(key, f"{channel.name} is on or off, and cannot be scaled")
        if entry.is_counter:
            _check_counter(entry, table)
            self._counters.append((name, entry, table))
            return entry
        with table.blame("safe" if "safe" in options else None, named=options):
            entry.add_to(self._trial, name)
        if keys.pulse is not None:
            _check_pulse(keys.pulse, entry, table)
        if keys.safe is not None:
            self._claim_safe_value(channel, table)
        return entry

    def add_counters(self) -> None:
        """They come last, since all the other points of a line decide whether it can serve them."""
        for name, entry, table in self._counters:
            with table.blame("count", named=("shortest", "scale")):
                entry.add_to(self._trial, name)

    def _on_chip(self, table: Table) -> Entry:
        chip = table.choice("chip", self._hardware.chips, "chip", exact=True)
        if "active_low" in table.content:
            raise table.error("active_low", "belongs in the chip's table, as a list of pins")
        keys = table.structure(schema.ChipPointKeys)
        channel = _by_name(self._hardware.chip_types[keys.chip].channels, chip, table)
        return Entry(self._hardware.carriers[keys.chip], channel, keys)

    def _on_device(self, table: Table) -> Entry:
        hardware = self._hardware
        if "device" not in table.content:
            known: list[type[PointKeys]] = [schema.ChipPointKeys, schema.DevicePointKeys]
            known += map(schema.device_point_keys, hardware.device_types.values())
            table.refuse_other_keys({key: 0 for keys in known for key in attrs.fields_dict(keys)})
            raise table.error(None, "the key 'chip' or 'device' is missing")
        if (name := table.content["device"]) in [*hardware.chips.keys() - hardware.devices]:
            raise table.error("device", f"{name!r} is a chip, so the key must be 'chip'")
        kind = table.choice("device", hardware.device_types, "device", exact=True)
        if not kind.channels:
            raise table.error("device", f"the points of {name!r} are on chips; use the key 'chip'")
        keys = table.structure(schema.device_point_keys(kind))
        channel = self._choose(name, schema.given(keys), table)
        for pin in _two_way_pins(kind, table):
            writable, first = self._directions.setdefault((name, pin), (channel.writable, table))
            if writable != channel.writable:
                role = "an output" if writable else "an input"
                raise table.error("channel", f"{pin} is {role} in {first}, and cannot be both")
        return Entry(name, channel, keys)

    def _choose(self, device: str, given: dict[str, Any], table: Table) -> Channel[Any]:
        driver = self._hardware.devices[device]
        channels = self._hardware.device_types[device].channels
        if not callable(channels):
            return _by_name(channels, driver, table)
        keys = {key: given[key] for key in schema.choosing_keys(channels) if key in given}
        with table.driver_code(type(driver).__name__), table.blame(named=keys):
            return _checked(channels(driver, **keys))

    def _check_direction(self, entry: Entry, table: Table) -> None:
        keys, channel = entry.keys, entry.channel
        if channel.writable:
            if keys.output is False:
                advice = "; list it under the chip's `inputs`" * ("chip" in table.content)
                raise table.error("output", f"{channel.name} is an output{advice}")
            return
        for key in _OUTPUT_KEYS:
            value = getattr(keys, key)
            if value is not None if key == "safe" else value:
                advice = "; `output = true` makes it one" * self._can_be_output(entry, table)
                message = f"{channel.name} is an input, and `{key}` is for outputs{advice}"
                raise table.error(key, message)

    def _can_be_output(self, entry: Entry, table: Table) -> bool:
        given = schema.given(entry.keys) | {"output": True}
        try:
            return "chip" not in given and self._choose(entry.device, given, table).writable
        except ValueError:
            return False

    def _claim_safe_value(self, channel: Channel[Any], table: Table) -> None:
        for record in drive_of(channel).records:
            if (first := self._made_safe.setdefault(record, table)) is not table:
                raise table.error("safe", f"{channel.name} has a safe value in {first} already")


def _check_counter(entry: Entry, table: Table) -> None:
    if entry.keys.shortest is None:
        raise table.error("count", 'a counter needs its shortest pulse, such as shortest = "30ms"')
    for key in _NOT_FOR_COUNTERS:
        if key in entry.options:
            raise table.error(key, f"a counter has no `{key}`; `shortest` decides how it is read")


def _check_pulse(seconds: float, entry: Entry, table: Table) -> None:
    if entry.channel.kind is not bool:
        raise table.error("pulse", f"is for on/off outputs, and {entry.channel.name} is none")
    if not 0 < seconds <= (entry.keys.max_on or seconds):
        raise table.error("pulse", "must be above 0, and no longer than `max_on`")


def _by_name(channels: NamedChannels[Any], driver: object, table: Table) -> Channel[Any]:
    get = table.choice("channel", channels, "channel")
    with table.driver_code(type(driver).__name__), table.blame("channel"):
        return _checked(get(driver))


def _checked(channel: object) -> Channel[Any]:
    if not isinstance(channel, Channel):
        raise RuntimeError(f"it gave {channel!r} in place of a Channel")
    return channel


def _two_way_pins(kind: DeviceType[Any], table: Table) -> list[str]:
    chosen = spelling.fold(str(table.content.get("channel", "")))
    return [p for name, pins in kind.two_way.items() if spelling.fold(name) == chosen for p in pins]
