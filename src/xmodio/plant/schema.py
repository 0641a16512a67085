"""Version 1 of the plant file: the keys that all types share. None leaves a default alone.

The types' own keys are in `device_types` and `chip_types`.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import attrs

from xmodio.channels import Channel
from xmodio.plant.tables import Duration, OutputValue, Table

VERSION = 1
SECTIONS = ("version", "poller", "devices", "chips", "points", "mqtt")

Channels: TypeAlias = Mapping[str, Callable[[], Channel[Any]]]
"""Channels by name. Each is made on demand, since a driver's options may rule it out."""


@attrs.frozen(kw_only=True)
class PollerKeys:
    readback: Duration | None = None
    safe_timeout: Duration | None = None


@attrs.frozen(kw_only=True)
class DeviceKeys:
    """All but `type` and `port` are arguments of the driver's `open`."""

    type: str
    port: str
    baudrate: int | None = None
    timeout: Duration | None = None
    retries: int | None = None
    dtr: bool | None = None
    rts: bool | None = None
    keep_trying: bool | None = None


@attrs.frozen(kw_only=True)
class ChipKeys:
    """All but `type` and `device` are arguments of the driver."""

    type: str
    device: str
    address: int


@attrs.frozen(kw_only=True)
class PointKeys:
    output: bool | None = None
    mqtt_write: bool = False
    # From here on: the arguments of `Poller.add`.
    period: Duration | None = None
    safe: OutputValue | None = None
    restore: bool | None = None
    scale: float | None = None
    offset: float | None = None
    unit: str | None = None
    deadband: float | None = None
    debounce: Duration | None = None


POINT_OPTIONS = ("period", "safe", "restore", "scale", "offset", "unit", "deadband", "debounce")


@attrs.frozen(kw_only=True)
class ChipPointKeys(PointKeys):
    chip: str
    channel: str


@attrs.frozen(kw_only=True)
class DevicePointKeys(PointKeys):
    """Each type of device has a subclass, with the keys that choose one of its channels."""

    device: str

    def make_channel(self, driver: Any, table: Table) -> Channel[Any]:
        raise NotImplementedError

    def two_way_pins(self) -> set[str]:
        """The pins of this point that are either inputs or outputs, as the file says."""
        return set()

    def can_be_output(self) -> bool:
        return bool(self.two_way_pins())


def given(keys: Any, *, without: tuple[str, ...] = ()) -> dict[str, Any]:
    """The keys that the file has set, as keyword arguments."""
    values = attrs.asdict(keys, recurse=False)
    return {key: value for key, value in values.items() if value is not None and key not in without}


def numbered(prefix: str, count: int, make: Callable[[int], Channel[Any]]) -> Channels:
    return {f"{prefix}{n}": functools.partial(make, n) for n in range(count)}
