"""Typed asyncio drivers, a poller and simulators for serial I/O hardware."""

import importlib
from typing import TYPE_CHECKING, Any

from xmodio.channels import Channel
from xmodio.devices.chips.i2haa import I2HAA
from xmodio.devices.chips.i2hae import I2HAE
from xmodio.devices.chips.lm75 import LM75
from xmodio.devices.chips.pcf8574 import PCF8574, PCF8574A
from xmodio.devices.chips.pcf8591 import PCF8591, PCF8591Mode
from xmodio.devices.i2c_modem import BusStatus, I2CModem
from xmodio.devices.mcb537 import MCB537, Burst, MCB537Module
from xmodio.errors import (
    BusyError,
    DeviceError,
    FileFormatError,
    NoAcknowledgeError,
    NotRunningError,
    OutputLostError,
    PortError,
    ProtocolError,
    ReplyTimeoutError,
    SafeValueError,
    WaitTimeoutError,
    WatchdogError,
    XmodioError,
)
from xmodio.link.statistics import LinkStatistics
from xmodio.polling import LineBudget, Point, Poller, Subscription
from xmodio.service import run
from xmodio.values import AnalogValue, Quality, Reading

if TYPE_CHECKING:
    from xmodio.devices.c_control import CControlStation
    from xmodio.devices.multilab2 import MultiLab2
    from xmodio.plant import Plant, load

__all__ = [
    "I2HAA",
    "I2HAE",
    "LM75",
    "MCB537",
    "PCF8574",
    "PCF8574A",
    "PCF8591",
    "AnalogValue",
    "Burst",
    "BusStatus",
    "BusyError",
    "CControlStation",
    "Channel",
    "DeviceError",
    "FileFormatError",
    "I2CModem",
    "LineBudget",
    "LinkStatistics",
    "MCB537Module",
    "MultiLab2",
    "NoAcknowledgeError",
    "NotRunningError",
    "OutputLostError",
    "PCF8591Mode",
    "Plant",
    "Point",
    "Poller",
    "PortError",
    "ProtocolError",
    "Quality",
    "Reading",
    "ReplyTimeoutError",
    "SafeValueError",
    "Subscription",
    "WaitTimeoutError",
    "WatchdogError",
    "XmodioError",
    "load",
    "run",
]

# These bring a compiler or a file parser with them, so they load on first use.
_ON_FIRST_USE = {
    "CControlStation": "xmodio.devices.c_control",
    "MultiLab2": "xmodio.devices.multilab2",
    "Plant": "xmodio.plant",
    "load": "xmodio.plant",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _ON_FIRST_USE:
            raise AttributeError(f"module 'xmodio' has no attribute {name!r}")
        return getattr(importlib.import_module(_ON_FIRST_USE[name]), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
