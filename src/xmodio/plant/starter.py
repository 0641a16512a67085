"""A first plant file for the cards that a scan has found. Polling it moves no output."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from xmodio.devices.description import ChipType
from xmodio.devices.i2c_modem import I2CModem
from xmodio.devices.registry import CHIPS, broken
from xmodio.plant.schema import VERSION
from xmodio.plant.tables import dotted, quoted


def chips_at(addresses: Sequence[int]) -> dict[int, dict[str, ChipType[Any]]]:
    """The types that can have each 7-bit address. A variant stands in for its base type."""
    types = list(CHIPS.working())
    found = {}
    for address in addresses:
        there = [(n, t) for n, t in types if any(address in r for r in t.driver.addresses)]
        bases = {base for _, kind in there for base in kind.driver.__bases__}
        found[address] = {name: kind for name, kind in there if kind.driver not in bases}
    return found


def starter_plant(port: str, options: Mapping[str, float], addresses: Sequence[int]) -> str:
    lines = [f"version = {VERSION}", "", "[devices.modem]", 'type = "i2c-modem"']
    lines += [f"port = {quoted(port)}", *(f"{key} = {value}" for key, value in options.items())]
    points = ["", "# Rename the points that you need, and delete the others.", "[points]"]
    for address, types in chips_at(addresses).items():
        if not types:
            lines += ["", f"# There is no driver for the chip at {address:#04x}."]
        elif len(types) > 1:
            advice = "uncomment its table and its points"
            lines += ["", f"# The chip at {address:#04x} is {' or '.join(types)}: {advice}."]
        for type_name, kind in types.items():
            # The wrong driver would give false values, or switch an analog output off.
            name, mark = f"{type_name.lower()}_{address:02x}", "# " * (len(types) > 1)
            lines.append("")
            try:
                points += [mark + line for line in _points(name, kind, address)]
            except Exception as error:
                mark, cause = "# ", broken(f"without options, the type {type_name}", error)
                lines.append(f"# {quoted(str(cause))[1:-1]}")
            lines += (mark + line for line in _chip_table(name, type_name, kind, address))
    return "\n".join(lines + points)


def _chip_table(name: str, type_name: str, kind: ChipType[Any], address: int) -> Iterator[str]:
    yield from (f"[{dotted(('chips', name))}]", f"type = {quoted(type_name)}", 'device = "modem"')
    yield f"address = {address:#04x}  # 8-bit form: {2 * address}"
    if {"inputs", "active_low"} <= kind.options.keys():
        # Not the default: after a line fault, a card of inputs has all its pins released.
        yield "# inputs = true  # for an input card"
        yield "# active_low = true  # for Horter's DIN-rail modules"


def _points(name: str, kind: ChipType[Any], address: int) -> Iterator[str]:
    chip = kind.driver(I2CModem.open("never opened"), address)
    channels = {}
    for channel, get in kind.channels.items():
        with contextlib.suppress(ValueError):
            channels[channel] = get(chip).kind
    for channel, values in channels.items():
        # Beside pins, a number is their whole port: it depends on `inputs`, and repeats them.
        if values is not int or bool not in channels.values():
            point = dotted((f"{name}_{channel.lower()}",))
            yield f"{point} = {{ chip = {quoted(name)}, channel = {quoted(channel)} }}"
