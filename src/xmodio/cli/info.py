"""`xmodio info`: whether a device answers, and what it says of itself."""

from collections.abc import Iterator, Mapping
from typing import Any

from xmodio import service
from xmodio.cli import output
from xmodio.cli.arguments import Baudrate, DeviceName, Json, Timeout, Trace, Url, link_options
from xmodio.devices.base import Device
from xmodio.devices.description import DeviceType, named_channels, open_device
from xmodio.devices.registry import DEVICES

Facts = Mapping[str, object]


def info(
    device: DeviceName,
    url: Url,
    baudrate: Baudrate = None,
    timeout: Timeout = None,
    trace: Trace = None,
    json: Json = False,
) -> None:
    """Show whether a device answers, and its state. No output changes.

    Example: xmodio info mcb537 /dev/ttyUSB0
    """
    name, kind = DEVICES.find(device)
    driver = open_device(kind, url, **link_options(baudrate, timeout, trace))

    async def ask() -> Facts:
        async with driver:
            return {"device": name, "port": url, **await _facts(kind, driver)}

    facts = service.run(ask())
    if json:
        output.say_json({"version": 1, **facts})
    else:
        output.say_table(("name", "value"), _rows(facts))


async def _facts(kind: DeviceType[Any], driver: Device) -> Facts:
    if kind.info is not None:
        return await kind.info(driver)
    channels = named_channels(kind, driver)
    if not channels:
        raise ValueError("this type of device has neither `info` nor named channels to show")
    return {name: await channel.read() for name, channel in channels.items()}


def _rows(facts: Facts, prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in facts.items():
        name = prefix + key.replace("_", " ")
        if isinstance(value, Mapping):
            yield from _rows(value, f"{name} ") if value else [(name, "none")]
        elif value is None:
            yield name, "-"
        elif isinstance(value, bool):
            yield name, "on" if value else "off"
        else:
            yield name, f"{value:.3f}" if isinstance(value, float) else str(value)
