"""Adapters through which other libraries' I2C chip drivers reach an I2C-Modem."""

from xmodio.compat.busio import BusioI2C
from xmodio.compat.smbus import SMBus

__all__ = ["BusioI2C", "SMBus"]
