"""The chips that a plant file can name. A new chip is one entry in `CHIP_TYPES`."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import attrs

from xmodio.devices.chips.base import Chip
from xmodio.devices.chips.i2haa import I2HAA
from xmodio.devices.chips.i2hae import I2HAE
from xmodio.devices.chips.lm75 import LM75
from xmodio.devices.chips.pcf8574 import PCF8574, PCF8574A
from xmodio.devices.chips.pcf8591 import PCF8591
from xmodio.plant.schema import Channels, ChipKeys, numbered
from xmodio.plant.tables import NameOrNumber, Pins


@attrs.frozen(slots=False, eq=False)
class ChipType:
    """`options` has the types of the driver's keyword arguments, and `channels` names its own."""

    driver: type[Chip]
    options: Mapping[str, Any]
    channels: Callable[[Any], Channels]

    @functools.cached_property
    def keys(self) -> type[ChipKeys]:
        fields = {key: attrs.field(default=None, type=kind) for key, kind in self.options.items()}
        return attrs.make_class("Keys", fields, (ChipKeys,), frozen=True, kw_only=True)


def _expander(driver: type[PCF8574]) -> ChipType:
    return ChipType(
        driver,
        {"inputs": Pins, "active_low": Pins, "initial": Pins},
        lambda chip: {
            **numbered("P", 8, chip.pin),
            "inputs": lambda: chip.port(output=False),
            "outputs": lambda: chip.port(output=True),
        },
    )


CHIP_TYPES = {
    "PCF8574": _expander(PCF8574),
    "PCF8574A": _expander(PCF8574A),
    "PCF8591": ChipType(
        PCF8591,
        {"full_scale": float, "mode": NameOrNumber, "output": bool},
        lambda chip: {**numbered("AIN", 4, chip.input), "AOUT": chip.output},
    ),
    "LM75": ChipType(LM75, {"bits": int}, lambda chip: {"temperature": chip.temperature}),
    "I2HAE": ChipType(I2HAE, {"full_scale": float}, lambda chip: numbered("AIN", 5, chip.input)),
    "I2HAA": ChipType(I2HAA, {"full_scale": float}, lambda chip: numbered("AOUT", 4, chip.output)),
}
