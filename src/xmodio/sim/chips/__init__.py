"""Models of the chips on I2C cards."""

import functools
from collections.abc import Callable

from xmodio.sim.chips.base import ChipModel
from xmodio.sim.chips.i2haa import I2HAAModel
from xmodio.sim.chips.i2hae import I2HAEModel
from xmodio.sim.chips.lm75 import LM75Model
from xmodio.sim.chips.pcf8574 import PCF8574Model
from xmodio.sim.chips.pcf8591 import PCF8591Model

__all__ = [
    "MODELS",
    "ChipModel",
    "I2HAAModel",
    "I2HAEModel",
    "LM75Model",
    "PCF8574Model",
    "PCF8591Model",
]

# The names in `sim://i2c-modem?cards=NAME@ADDRESS,...`
MODELS: dict[str, Callable[[int], ChipModel]] = {
    "pcf8574": PCF8574Model,
    "pcf8574a": PCF8574Model,
    "pcf8591": PCF8591Model,
    "lm75": LM75Model,
    "lm75a": functools.partial(LM75Model, bits=11),
    "i2hae": I2HAEModel,
    "i2haa": I2HAAModel,
}
