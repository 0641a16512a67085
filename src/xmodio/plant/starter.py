"""A first plant file for the cards that a scan has found. Polling it moves no output."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence

from xmodio.devices.i2c_modem import I2CModem
from xmodio.plant.chip_types import CHIP_TYPES
from xmodio.plant.schema import VERSION
from xmodio.plant.tables import quoted


def chips_at(address: int) -> list[str]:
    """The types that can have this 7-bit address. A variant stands in for its base type."""
    drivers = {
        name: kind.driver
        for name, kind in CHIP_TYPES.items()
        if any(address in addresses for addresses in kind.driver._ADDRESSES)
    }
    bases = {base for driver in drivers.values() for base in driver.__bases__}
    return [name for name, driver in drivers.items() if driver not in bases]


def starter_plant(port: str, options: Mapping[str, float], addresses: Sequence[int]) -> str:
    lines = [f"version = {VERSION}", "", "[devices.modem]", 'type = "i2c-modem"']
    lines += [f"port = {quoted(port)}", *(f"{key} = {value}" for key, value in options.items())]
    points = ["", "# Rename the points that you need, and delete the others.", "[points]"]
    for address in addresses:
        types = chips_at(address)
        # The wrong driver would give false values, or switch an analog output off.
        mark = "" if len(types) == 1 else "# "
        if not types:
            lines += ["", f"# There is no driver for the chip at {address:#04x}."]
        elif mark:
            advice = "uncomment its table and its points"
            lines += ["", f"# The chip at {address:#04x} is {' or '.join(types)}: {advice}."]
        for kind in types:
            name = f"{kind.lower()}_{address:02x}"
            lines += ["", *(mark + line for line in _chip_table(name, kind, address))]
            points += (mark + line for line in _points(name, kind, address))
    return "\n".join(lines + points)


def _chip_table(name: str, kind: str, address: int) -> Iterator[str]:
    yield from (f"[chips.{name}]", f'type = "{kind}"', 'device = "modem"')
    yield f"address = {address:#04x}  # 8-bit form: {2 * address}"
    if "inputs" in CHIP_TYPES[kind].options:
        # Not the default: after a line fault, a card of inputs has all its pins released.
        yield "# inputs = true  # for an input card"
        yield "# active_low = true  # for Horter's DIN-rail modules"


def _points(name: str, kind: str, address: int) -> Iterator[str]:
    chip = CHIP_TYPES[kind].driver(I2CModem.open("never opened"), address)
    for channel, make in CHIP_TYPES[kind].channels(chip).items():
        with contextlib.suppress(ValueError):
            if make().kind is not int:  # whole ports depend on `inputs`, and repeat the pins
                yield f'{name}_{channel.lower()} = {{ chip = "{name}", channel = "{channel}" }}'
