"""Asks a driver's type for the commands to time."""

import inspect
from collections.abc import Sequence
from typing import Any

from xmodio.devices.base import Device
from xmodio.devices.description import BenchCommand, DeviceType, named_channels
from xmodio.devices.registry import DEVICES


async def commands_for(device: Device, write: bool, address: int | None) -> Sequence[BenchCommand]:
    name, kind = _type_of(device)
    asked: dict[str, object] = {} if address is None else {"address": address}
    asked |= {"write": True} if write else {}
    for option in asked:
        if kind.bench is None or option not in inspect.signature(kind.bench).parameters:
            raise ValueError(f"`{option}` is not for a device of the type {name}")
    if kind.bench is not None:
        return await kind.bench(device, **asked)
    channels = named_channels(kind, device)
    if not channels:
        raise ValueError(f"the device type {name!r} names nothing to time")
    return [BenchCommand(f"read {name}", channel.read) for name, channel in channels.items()]


def _type_of(device: object) -> tuple[str, DeviceType[Any]]:
    if isinstance(device, Device):
        types = {kind.driver: (name, kind) for name, kind in reversed([*DEVICES.working()])}
        for driver in type(device).__mro__:
            if driver in types:
                return types[driver]
    raise TypeError(f"device must be an open driver of a registered type, not {device!r}")
