"""Typed asyncio drivers, a poller and simulators for serial I/O hardware."""

import importlib
from typing import TYPE_CHECKING, Any

from xmodio.errors import (
    BusyError,
    DeviceError,
    FileFormatError,
    InterlockError,
    NoAcknowledgeError,
    NotRunningError,
    NoValueError,
    OutputLostError,
    PortError,
    ProtocolError,
    ReplyTimeoutError,
    SafeValueError,
    WaitTimeoutError,
    WatchdogError,
    XmodioError,
)

if TYPE_CHECKING:
    from xmodio.channels import Channel
    from xmodio.devices.c_control import CControlStation
    from xmodio.devices.chips.i2haa import I2HAA
    from xmodio.devices.chips.i2hae import I2HAE
    from xmodio.devices.chips.lm75 import LM75
    from xmodio.devices.chips.mcp3424 import MCP3424
    from xmodio.devices.chips.pcf8574 import PCF8574, PCF8574A
    from xmodio.devices.chips.pcf8591 import PCF8591, PCF8591Mode
    from xmodio.devices.i2c_modem import BusStatus, I2CModem
    from xmodio.devices.mcb537 import MCB537, Burst, MCB537Module
    from xmodio.devices.multilab2 import MultiLab2
    from xmodio.link.statistics import LinkStatistics
    from xmodio.plant import Plant, load
    from xmodio.polling import Counter, LineBudget, Point, Poller, Subscription
    from xmodio.service import run
    from xmodio.support.process_end.signals import end_on_signals
    from xmodio.values import AnalogValue, GoodReading, Quality, Reading

__all__ = [
    "I2HAA",
    "I2HAE",
    "LM75",
    "MCB537",
    "MCP3424",
    "PCF8574",
    "PCF8574A",
    "PCF8591",
    "AnalogValue",
    "Burst",
    "BusStatus",
    "BusyError",
    "CControlStation",
    "Channel",
    "Counter",
    "DeviceError",
    "FileFormatError",
    "GoodReading",
    "I2CModem",
    "InterlockError",
    "LineBudget",
    "LinkStatistics",
    "MCB537Module",
    "MultiLab2",
    "NoAcknowledgeError",
    "NoValueError",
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
    "end_on_signals",
    "load",
    "run",
]

# Names load on first use, so that a script pays only for the devices that it has.
_MODULES = {
    "channels": ["Channel"],
    "devices.c_control": ["CControlStation"],
    "devices.chips.i2haa": ["I2HAA"],
    "devices.chips.i2hae": ["I2HAE"],
    "devices.chips.lm75": ["LM75"],
    "devices.chips.mcp3424": ["MCP3424"],
    "devices.chips.pcf8574": ["PCF8574", "PCF8574A"],
    "devices.chips.pcf8591": ["PCF8591", "PCF8591Mode"],
    "devices.i2c_modem": ["BusStatus", "I2CModem"],
    "devices.mcb537": ["MCB537", "Burst", "MCB537Module"],
    "devices.multilab2": ["MultiLab2"],
    "link.statistics": ["LinkStatistics"],
    "plant": ["Plant", "load"],
    "polling": ["Counter", "LineBudget", "Point", "Poller", "Subscription"],
    "service": ["run"],
    "support.process_end.signals": ["end_on_signals"],
    "values": ["AnalogValue", "GoodReading", "Quality", "Reading"],
}
_SUBPACKAGES = ("bench", "ccbasic", "compat", "driver", "sim", "sync", "testing", "transport")

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _SUBPACKAGES:
            return importlib.import_module(f"xmodio.{name}")
        for module, names in _MODULES.items():
            if name in names:
                globals()[name] = getattr(importlib.import_module(f"xmodio.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module 'xmodio' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
