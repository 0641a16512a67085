"""Models of the chips on I2C cards."""

from collections.abc import Callable

from xmodio.sim.chips.base import ChipModel
from xmodio.sim.chips.pcf8574 import PCF8574Model
from xmodio.sim.chips.pcf8591 import PCF8591Model

__all__ = ["MODELS", "ChipModel", "PCF8574Model", "PCF8591Model"]

# The names in `sim://i2c-modem?cards=NAME@ADDRESS,...`
MODELS: dict[str, Callable[[int], ChipModel]] = {
    "pcf8574": PCF8574Model,
    "pcf8574a": PCF8574Model,
    "pcf8591": PCF8591Model,
}
