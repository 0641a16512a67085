"""The XMOD MCB-537."""

from xmodio.devices.mcb537.burst import Burst
from xmodio.devices.mcb537.driver import MCB537
from xmodio.protocol.mcb537.ports import MCB537Module

__all__ = ["MCB537", "Burst", "MCB537Module"]
