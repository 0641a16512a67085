"""A simulated Multi-LAB/2 behind its gateway."""

from xmodio.protocol.multilab2.codes import Pointer
from xmodio.sim.multilab2.osx import DataSizeFrom, OsX
from xmodio.sim.multilab2.simulator import MultiLab2Simulator
from xmodio.sim.multilab2.task import SimulatedProgram, SimulatedTask

__all__ = [
    "DataSizeFrom",
    "MultiLab2Simulator",
    "OsX",
    "Pointer",
    "SimulatedProgram",
    "SimulatedTask",
]
