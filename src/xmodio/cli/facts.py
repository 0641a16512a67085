"""What a device says of itself, for `xmodio info` and `xmodio doctor`."""

from collections.abc import Iterator, Mapping
from typing import Any

from xmodio.devices.base import Device
from xmodio.devices.description import DeviceType, named_channels

Facts = Mapping[str, object]


async def facts_of(kind: DeviceType[Any], driver: Device) -> Facts:
    if kind.info is not None:
        return await kind.info(driver)
    channels = named_channels(kind, driver)
    if not channels:
        raise ValueError("this type of device has neither `info` nor named channels to show")
    return {name: await channel.read() for name, channel in channels.items()}


def fact_rows(facts: Facts, prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in facts.items():
        name = prefix + key.replace("_", " ")
        if isinstance(value, Mapping):
            yield from fact_rows(value, f"{name} ") if value else [(name, "none")]
        elif value is None:
            yield name, "-"
        elif isinstance(value, bool):
            yield name, "on" if value else "off"
        else:
            yield name, f"{value:.3f}" if isinstance(value, float) else str(value)
