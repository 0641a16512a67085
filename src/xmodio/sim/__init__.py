"""Byte-level simulators of the devices, with their lines' timing and faults."""

import importlib
from typing import TYPE_CHECKING, Any

from xmodio.sim.base import Simulator
from xmodio.sim.chips.base import ChipModel
from xmodio.sim.chips.i2haa import I2HAAModel
from xmodio.sim.chips.i2hae import I2HAEModel
from xmodio.sim.chips.lm75 import LM75Model
from xmodio.sim.chips.mcp3424 import MCP3424Model
from xmodio.sim.chips.pcf8574 import PCF8574Model
from xmodio.sim.chips.pcf8591 import PCF8591Model
from xmodio.sim.faults import Fault, Faults
from xmodio.sim.i2c_modem import I2CModemSimulator
from xmodio.sim.loops import PreciseLoop, VirtualTimeLoop
from xmodio.sim.mcb537 import MCB537Simulator

if TYPE_CHECKING:
    from xmodio.sim.c_control import CControlSimulator
    from xmodio.sim.multilab2 import MultiLab2Simulator

__all__ = [
    "CControlSimulator",
    "ChipModel",
    "Fault",
    "Faults",
    "I2CModemSimulator",
    "I2HAAModel",
    "I2HAEModel",
    "LM75Model",
    "MCB537Simulator",
    "MCP3424Model",
    "MultiLab2Simulator",
    "PCF8574Model",
    "PCF8591Model",
    "PreciseLoop",
    "Simulator",
    "VirtualTimeLoop",
]

# These two are large, and load on first use.
_PACKAGES = {"CControlSimulator": "c_control", "MultiLab2Simulator": "multilab2"}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _PACKAGES.values():
            return importlib.import_module(f"xmodio.sim.{name}")
        if name in _PACKAGES:
            return getattr(__getattr__(_PACKAGES[name]), name)
        raise AttributeError(f"module 'xmodio.sim' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
