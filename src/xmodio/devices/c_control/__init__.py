"""The Conrad C-Control Station."""

from xmodio.devices.c_control.driver import CControlStation
from xmodio.devices.c_control.status import StationStatus

__all__ = ["CControlStation", "StationStatus"]
