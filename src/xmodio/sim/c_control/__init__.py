"""A simulated C-Control Station."""

from xmodio.sim.c_control.core import ProgramOverwrittenError
from xmodio.sim.c_control.machine import Machine
from xmodio.sim.c_control.processor import SysCallError
from xmodio.sim.c_control.simulator import CControlSimulator

__all__ = ["CControlSimulator", "Machine", "ProgramOverwrittenError", "SysCallError"]
