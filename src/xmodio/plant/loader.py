"""Builds a plant from its file, and checks what no single table can show."""

import os
from pathlib import Path
from typing import Any

import attrs

from xmodio.channels import Channel, Source
from xmodio.devices.i2c_modem import I2CModem
from xmodio.plant import schema, syntax
from xmodio.plant.chip_types import CHIP_TYPES
from xmodio.plant.device_types import DEVICE_TYPES, DeviceType
from xmodio.plant.mqtt_settings import MqttSettings
from xmodio.plant.plant import Plant
from xmodio.plant.schema import Channels, PointKeys, given
from xmodio.plant.tables import Table
from xmodio.polling import Poller
from xmodio.support import checks

_OUTPUT_KEYS = ("output", "safe", "restore", "mqtt_write")


def load(
    path: str | os.PathLike[str], *, safe_values: bool = True, keep_trying: bool = False
) -> Plant:
    """Read a plant file, or raise `FileFormatError`. No port is opened until `async with`.

    With `safe_values=False` no output moves unless it is written: `safe`, `restore` and `initial`
    are checked but not applied. With `keep_trying`, a port that is not there yet is no error.
    """
    safe_values = checks.boolean("safe_values", safe_values)
    keep_trying = checks.boolean("keep_trying", keep_trying)
    file = Table(Path(path), (), syntax.read_toml(Path(path)))
    _check_version(file)
    file.refuse_other_keys(schema.SECTIONS)
    mqtt = file.table("mqtt").structure(MqttSettings) if "mqtt" in file.content else None
    poller = file.table("poller")
    options = given(poller.structure(schema.PollerKeys))
    with poller.blame(named=options):
        plant = Plant(file.path, mqtt, **options)
    builder = _Builder(plant, safe_values, keep_trying)
    for name, table in file.named_tables("devices"):
        builder.add_device(name, table)
    if not plant.devices:
        raise file.error(None, "there is no device; add a table [devices.NAME]")
    for name, table in file.named_tables("chips"):
        builder.add_chip(name, table)
    for name, table in file.named_tables("points"):
        builder.add_point(name, table)
    plant._mqtt_writable = frozenset(plant.points[name] for name in builder.mqtt_writable)
    return plant


def _check_version(file: Table) -> None:
    if "version" not in file.content:
        raise file.error(None, f"a plant file must start with `version = {schema.VERSION}`")
    version = file.content["version"]
    if type(version) is not int:
        raise file.error("version", f"must be a whole number, without quotes: {schema.VERSION}")
    if version != schema.VERSION:
        raise file.error("version", f"this xmodio reads version {schema.VERSION}, not {version!r}")


class _Builder:
    def __init__(self, plant: Plant, safe_values: bool, keep_trying: bool) -> None:
        self._plant, self._safe_values, self._keep_trying = plant, safe_values, keep_trying
        self.mqtt_writable: list[str] = []
        self._device_types: dict[str, DeviceType] = {}
        self._chip_channels: dict[str, Channels] = {}
        # Each of these remembers the table that came first.
        self._ports: dict[str, Table] = {}
        self._addresses: dict[tuple[str, int], Table] = {}
        self._directions: dict[tuple[str, str], tuple[bool, Table]] = {}
        self._made_safe: dict[tuple[Source, Any], list[tuple[int, Table]]] = {}

    def add_device(self, name: str, table: Table) -> None:
        kind = table.choice("type", DEVICE_TYPES, "device type")
        keys = table.structure(kind.keys)
        self._claim_port(keys.port, table)
        options = given(keys, without=("type", "port"))
        if self._keep_trying:
            options["keep_trying"] = True
        with table.blame("port"):
            kind.open(keys.port)
        with table.blame("modules" if "modules" in options else None, named=options):
            self._plant._devices[name] = kind.open(keys.port, **options)
        self._device_types[name] = kind

    def add_chip(self, name: str, table: Table) -> None:
        kind = table.choice("type", CHIP_TYPES, "chip type")
        keys = table.structure(kind.keys)
        modem = table.choice("device", self._plant.devices, "device", exact=True)
        if not isinstance(modem, I2CModem):
            raise table.error("device", f"{keys.device!r} is no i2c-modem, and cannot carry chips")
        with table.blame("address"):
            address = kind.driver._seven_bits(keys.address)
        if (first := self._addresses.setdefault((keys.device, address), table)) is not table:
            message = f"{address:#04x} (8-bit form {2 * address}) is taken by {first}"
            raise table.error("address", message)
        options = given(keys, without=("type", "device"))
        if not self._safe_values:
            options.pop("initial", None)  # the first write would move the card's other outputs
        with table.blame("mode" if "mode" in options else None, named=options):
            chip = self._plant._chips[name] = kind.driver(modem, **options)
        self._chip_channels[name] = kind.channels(chip)

    def add_point(self, name: str, table: Table) -> None:
        keys, channel = self._on_chip(table) if "chip" in table.content else self._on_device(table)
        _check_direction(keys, channel, table)
        if keys.unit is not None and not keys.unit.isprintable():
            raise table.error("unit", f"has a control character: {syntax.BACKSLASH_ADVICE}")
        options = {key: value for key, value in given(keys).items() if key in schema.POINT_OPTIONS}
        for key in ("scale", "offset") if channel.kind is bool else ():
            if key in options:
                raise table.error(key, f"{channel.name} is on or off, and cannot be scaled")
        with table.blame("safe" if "safe" in options else None, named=options):
            if not self._safe_values:
                Poller().add(name, channel, **options)  # a wrong value is an error all the same
                options |= {"safe": None, "restore": False}
            self._plant.add(name, channel, **options)
        if keys.safe is not None:
            self._claim_safe_value(channel, table)
        if keys.mqtt_write:
            self.mqtt_writable.append(name)

    def _on_chip(self, table: Table) -> tuple[PointKeys, Channel[Any]]:
        channels = table.choice("chip", self._chip_channels, "chip", exact=True)
        if "active_low" in table.content:
            raise table.error("active_low", "belongs in the chip's table, as a list of pins")
        keys = table.structure(schema.ChipPointKeys)
        make = table.choice("channel", channels, "channel")
        with table.blame("channel"):
            return keys, make()

    def _on_device(self, table: Table) -> tuple[PointKeys, Channel[Any]]:
        if "device" not in table.content:
            known = [schema.ChipPointKeys, *(kind.point_keys for kind in DEVICE_TYPES.values())]
            table.refuse_other_keys({f.name: 0 for k in known if k for f in attrs.fields(k)})
            raise table.error(None, "the key 'chip' or 'device' is missing")
        if (name := table.content["device"]) in [*self._chip_channels.keys() - self._device_types]:
            raise table.error("device", f"{name!r} is a chip, so the key must be 'chip'")
        kind = table.choice("device", self._device_types, "device", exact=True)
        if kind.point_keys is None:
            raise table.error("device", f"the points of {name!r} are on chips; use the key 'chip'")
        keys = table.structure(kind.point_keys)
        channel = keys.make_channel(self._plant.devices[name], table)
        for pin in sorted(keys.two_way_pins()):
            writable, first = self._directions.setdefault((name, pin), (channel.writable, table))
            if writable != channel.writable:
                role = "an output" if writable else "an input"
                raise table.error("channel", f"{pin} is {role} in {first}, and cannot be both")
        return keys, channel

    def _claim_port(self, port: str, table: Table) -> None:
        if not port.isprintable() or port.startswith("\\.\\"):
            raise table.error("port", syntax.BACKSLASH_ADVICE)
        if port != port.strip():
            raise table.error("port", "has a space at its start or end")
        if port.lower().startswith("sim://"):  # each is a simulator of its own
            return
        identity = os.path.realpath(port) if port.startswith("/") else port.casefold()
        if (first := self._ports.setdefault(identity.removeprefix("\\\\.\\"), table)) is not table:
            raise table.error("port", f"{port} is taken by {first}")

    def _claim_safe_value(self, channel: Channel[Any], table: Table) -> None:
        claims = self._made_safe.setdefault((channel._source, channel._port), [])
        for mask, first in claims:
            if mask & channel._mask:
                raise table.error("safe", f"{channel.name} has a safe value in {first} already")
        claims.append((channel._mask, table))


def _check_direction(keys: PointKeys, channel: Channel[Any], table: Table) -> None:
    if channel.writable:
        if keys.output is False:
            advice = "; list it under the chip's `inputs`" * ("chip" in table.content)
            raise table.error("output", f"{channel.name} is an output{advice}")
        return
    can_turn = isinstance(keys, schema.DevicePointKeys) and keys.can_be_output()
    advice = "; `output = true` makes it one" * can_turn
    for key in _OUTPUT_KEYS:
        value = getattr(keys, key)
        if value is not None if key == "safe" else value:
            raise table.error(
                key, f"{channel.name} is an input, and `{key}` is for outputs{advice}"
            )
