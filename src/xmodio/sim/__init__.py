"""Byte-level simulators of the devices, with wire timing and faults."""

from xmodio.sim.base import Simulator
from xmodio.sim.c_control import CControlSimulator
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
