"""A simulated C-Control Station."""

from xmodio.sim.c_control._processor import SysCallError
from xmodio.sim.c_control.machine import Machine

__all__ = ["Machine", "SysCallError"]
