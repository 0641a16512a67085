"""Version 1 of the plant file: the keys that all types share. None leaves a default alone.

The types' own keys come from their descriptions.
"""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import attrs

from xmodio.devices.description import ChipType, DeviceType, Duration
from xmodio.plant.settings import TABLES
from xmodio.plant.tables import OutputValue

K = TypeVar("K")

VERSION = 1
SECTIONS = ("version", "poller", "devices", "chips", "points", "interlocks", *TABLES)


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
    trace: str | None = None


@attrs.frozen(kw_only=True)
class ChipKeys:
    """All but `type` and `device` are arguments of the driver."""

    type: str
    device: str
    address: int


@attrs.frozen(kw_only=True)
class PointKeys:
    output: bool | None = None
    # Each key ROUTE_write opens an output to commands from outside: see `Plant.writable_over`.
    mqtt_write: bool = False
    web_write: bool = False
    # An output's usual pulse, for the panel and for buttons: see `Plant.pulses`.
    pulse: Duration | None = None
    # Either makes the point a counter.
    count: str | None = None
    shortest: Duration | None = None
    # From here on: the arguments of `Poller.add`.
    period: Duration | None = None
    safe: OutputValue | None = None
    restore: bool | None = None
    scale: float | None = None
    offset: float | None = None
    unit: str | None = None
    deadband: float | None = None
    debounce: Duration | None = None
    max_on: Duration | None = None


POINT_OPTIONS = (
    "period",
    "safe",
    "restore",
    "scale",
    "offset",
    "unit",
    "deadband",
    "debounce",
    "max_on",
)
ROUTE_KEYS = {
    key.removesuffix("_write"): key
    for key in attrs.fields_dict(PointKeys)
    if key.endswith("_write")
}


@attrs.frozen(kw_only=True)
class ChipPointKeys(PointKeys):
    chip: str
    channel: str


@attrs.frozen(kw_only=True)
class DevicePointKeys(PointKeys):
    device: str


@functools.cache
def device_keys(kind: DeviceType[Any]) -> type[DeviceKeys]:
    return _extended(DeviceKeys, kind.options)


@functools.cache
def chip_keys(kind: ChipType[Any]) -> type[ChipKeys]:
    return _extended(ChipKeys, kind.options)


@functools.cache
def device_point_keys(kind: DeviceType[Any]) -> type[DevicePointKeys]:
    if not callable(kind.channels):
        return _extended(DevicePointKeys, {"channel": str}, required=("channel",))
    keys = choosing_keys(kind.channels)
    required = tuple(name for name, key in keys.items() if key.default is key.empty)
    return _extended(DevicePointKeys, {n: key.annotation for n, key in keys.items()}, required)


@functools.cache
def choosing_keys(choose: Callable[..., object]) -> Mapping[str, inspect.Parameter]:
    """The keys of a point that a description's function takes to choose the channel."""
    parameters = inspect.signature(choose, eval_str=True).parameters
    return {name: key for name, key in parameters.items() if key.kind is key.KEYWORD_ONLY}


def given(keys: Any, *, without: tuple[str, ...] = ()) -> dict[str, Any]:
    """The keys that the file has set, as keyword arguments."""
    values = attrs.asdict(keys, recurse=False)
    return {key: value for key, value in values.items() if value is not None and key not in without}


def _extended(base: type[K], kinds: Mapping[str, Any], required: tuple[str, ...] = ()) -> type[K]:
    fields = {
        key: attrs.field(default=attrs.NOTHING if key in required else None, type=kind)
        for key, kind in kinds.items()
        if not hasattr(base, key)
    }
    if not fields:
        return base
    return attrs.make_class(base.__name__, fields, (base,), kw_only=True, eq=False, repr=False)
