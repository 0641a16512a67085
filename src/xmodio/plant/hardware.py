"""Makes the drivers for a plant file's devices and chips."""

import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from xmodio.devices.base import Device
from xmodio.devices.chips.base import Chip, seven_bits
from xmodio.devices.description import ChipType, DeviceType, open_device
from xmodio.devices.i2c_modem import I2CModem
from xmodio.devices.registry import CHIPS, DEVICES
from xmodio.plant import schema, syntax
from xmodio.plant.tables import Table
from xmodio.transport.trace_series import TraceSeries
from xmodio.transport.urls import transport_for


class Hardware:
    """The drivers and their types, by their names in the file. `carriers` has each chip's modem."""

    def __init__(
        self,
        file: Table,
        safe_values: bool,
        keep_trying: bool,
        trace: str | os.PathLike[str] | None = None,
    ) -> None:
        self._safe_values, self._keep_trying = safe_values, keep_trying
        self.devices: dict[str, Device] = {}
        self.device_types: dict[str, DeviceType[Any]] = {}
        self.chips: dict[str, Chip] = {}
        self.chip_types: dict[str, ChipType[Any]] = {}
        self.chip_options: dict[str, Mapping[str, Any]] = {}
        self.carriers: dict[str, str] = {}
        # Each of these remembers the table that came first.
        self._ports: dict[str, Table] = {}
        self._addresses: dict[tuple[str, int], Table] = {}
        self._traces: dict[Path, Table] = {}
        tables = dict(file.named_tables("devices"))
        for name, table in tables.items():
            own_trace = trace
            if trace is not None and len(tables) > 1:
                own_trace = Path(trace).with_stem(f"{Path(trace).stem}-{_in_file_name(name)}")
            self._add_device(name, table, own_trace)
        if not self.devices:
            raise file.error(None, "there is no device; add a table [devices.NAME]")
        for name, table in file.named_tables("chips"):
            self._add_chip(name, table)

    def chips_on(self, devices: Collection[str]) -> dict[str, Chip]:
        return {name: chip for name, chip in self.chips.items() if self.carriers[name] in devices}

    def _add_device(self, name: str, table: Table, trace: str | os.PathLike[str] | None) -> None:
        type_name, kind = table.look_up("type", DEVICES.find)
        with table.driver_code(type_name):
            keys = table.structure(schema.device_keys(kind))
            self._claim_port(keys.port, table)
            options = schema.given(keys, without=("type", "port"))
            if self._keep_trying:
                options["keep_trying"] = True
            if "trace" in options:
                options["trace"] = self._trace_series(options["trace"], table)
            if trace is not None:
                options["trace"] = trace
            with table.blame("port"):
                transport_for(keys.port)
            with table.blame(_likely_key(kind.options, options), named=options):
                self.devices[name] = open_device(kind, keys.port, **options)
        self.device_types[name] = kind

    def _add_chip(self, name: str, table: Table) -> None:
        type_name, kind = table.look_up("type", CHIPS.find)
        with table.driver_code(type_name):
            keys = table.structure(schema.chip_keys(kind))
            modem = table.choice("device", self.devices, "device", exact=True)
            if not isinstance(modem, I2CModem):
                message = f"{keys.device!r} is no i2c-modem, and cannot carry chips"
                raise table.error("device", message)
            with table.blame("address"):
                address = seven_bits(kind.driver, keys.address)
            if (first := self._addresses.setdefault((keys.device, address), table)) is not table:
                message = f"{address:#04x} (8-bit form {2 * address}) is taken by {first}"
                raise table.error("address", message)
            options = schema.given(keys, without=("type", "device", "address"))
            if not self._safe_values:
                options.pop("initial", None)  # the first write would move the card's other outputs
            with table.blame(_likely_key(kind.options, options), named=options):
                self.chips[name] = kind.driver(modem, address, **options)
        self.chip_types[name], self.carriers[name] = kind, keys.device
        self.chip_options[name] = options

    def _trace_series(self, name: str, table: Table) -> TraceSeries:
        if not name.isprintable():
            raise table.error("trace", syntax.BACKSLASH_ADVICE)
        path = Path(os.path.abspath(table.path.parent / name))
        if path.suffix.lower() != ".jsonl":
            raise table.error("trace", f"must be a file's name that ends in .jsonl, not {name!r}")
        if not os.path.isdir(path.parent):
            raise table.error("trace", f"there is no folder {path.parent}")
        if (first := self._traces.setdefault(path, table)) is not table:
            raise table.error("trace", f"{name} is taken by {first}")
        return TraceSeries(path)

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


def _in_file_name(device: str) -> str:
    return re.sub(r"[^\w-]", lambda match: f"%{ord(match[0]):02X}", device)


def _likely_key(kinds: Mapping[str, object], given: Collection[str]) -> str | None:
    """The option to blame for an error that names none: the one that holds names, if one does."""
    texts = [key for key in given if kinds.get(key) in (str, int | str, list[str])]
    return texts[0] if len(texts) == 1 else None
