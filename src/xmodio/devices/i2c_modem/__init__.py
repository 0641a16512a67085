"""Horter's I2C-Modem."""

from xmodio.devices.i2c_modem.driver import I2CModem
from xmodio.protocol.i2c_modem import BusStatus

__all__ = ["BusStatus", "I2CModem"]
