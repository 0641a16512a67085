"""The devices that a plant file can name, with their own keys and those of their points."""

import pkgutil
from typing import Any

import attrs

from xmodio.channels import Channel
from xmodio.devices.base import Device
from xmodio.devices.mcb537 import MCB537
from xmodio.plant.schema import DeviceKeys, DevicePointKeys
from xmodio.plant.tables import Duration, Table, Texts
from xmodio.protocol.c_control import terminals
from xmodio.protocol.mcb537 import ports
from xmodio.support import spelling

_TWO_WAY_PORTS = "ABC"
_BOARD_PINS = [f"{port}{bit}" for port in ports.ALL for bit in range(8)]
_BOARD_CHANNELS = [*ports.ALL, *(f"AIN{n}" for n in range(8)), *_BOARD_PINS]
_STATION_CHANNELS = [*terminals.PORTS, *terminals.ANALOG, "FREQUENCY", "TONE"]


@attrs.frozen(kw_only=True)
class _ModemKeys(DeviceKeys):
    speed: int | None = None
    interrupt: bool | None = None
    sweep: Duration | None = None


@attrs.frozen(kw_only=True)
class _BoardKeys(DeviceKeys):
    modules: Texts | None = None


@attrs.frozen(kw_only=True)
class _BoardPoint(DevicePointKeys):
    channel: str
    bits: int | None = None
    active_low: bool = False

    def make_channel(self, driver: MCB537, table: Table) -> Channel[Any]:
        with table.blame("channel"):
            name = spelling.find("channel", self.channel, _BOARD_CHANNELS)
        if name.startswith("AIN"):
            if self.active_low:
                raise table.error("active_low", f"{name} is analog, and cannot be active low")
            bits: Any = 8 if self.bits is None else self.bits
            with table.blame("bits"):
                return driver.input(int(name[-1]), bits=bits)
        if self.bits is not None:
            raise table.error("bits", f"is for the analog inputs AIN0 to AIN7, not for {name}")
        port, bit = name[0], name[1:]
        # The other ports have one direction, and the loader checks `output` against it.
        output = self.output if port in _TWO_WAY_PORTS else None
        with table.blame("output"):
            if bit:
                return driver.pin(port, int(bit), output=output, active_low=self.active_low)
            return driver.port(port, output=output, active_low=self.active_low)

    def two_way_pins(self) -> set[str]:
        name = spelling.find("channel", self.channel, _BOARD_CHANNELS)
        return {pin for pin in _BOARD_PINS if pin.startswith(name) and pin[0] in _TWO_WAY_PORTS}


@attrs.frozen(kw_only=True)
class _StationPoint(DevicePointKeys):
    channel: str
    active_low: bool = False

    def make_channel(self, driver: Any, table: Table) -> Channel[Any]:
        with table.blame("channel"):
            name = spelling.find("channel", self.channel, _STATION_CHANNELS)
        output = self.output if name in terminals.OUTPUTS else None
        with table.blame("active_low"):
            channel: Channel[Any] = driver.channel(name, output=output, active_low=self.active_low)
        return channel

    def two_way_pins(self) -> set[str]:
        return {spelling.find("channel", self.channel, _STATION_CHANNELS)} & {*terminals.TERMINALS}


@attrs.frozen(kw_only=True)
class _ParameterPoint(DevicePointKeys):
    task: int
    parameter: int
    type: str

    def make_channel(self, driver: Any, table: Table) -> Channel[Any]:
        from xmodio.protocol.multilab2.layouts import IntegerType

        kind = table.choice("type", {kind.value: kind for kind in IntegerType}, "type")
        with table.blame("task"):
            task = driver.task(self.task)
        with table.blame("parameter"):
            channel: Channel[int] = task.parameter(self.parameter, kind, output=bool(self.output))
        return channel

    def can_be_output(self) -> bool:
        return True


@attrs.frozen
class DeviceType:
    """`point_keys` is None for a device whose points are all on chips."""

    # By name, since a plant should not wait for the import of drivers that it does not use.
    driver: str
    keys: type[DeviceKeys]
    point_keys: type[DevicePointKeys] | None

    def open(self, port: str, **options: Any) -> Device:
        """Make the driver, without I/O."""
        device: Device = pkgutil.resolve_name(f"xmodio.devices.{self.driver}").open(port, **options)
        return device


DEVICE_TYPES = {
    "mcb537": DeviceType("mcb537:MCB537", _BoardKeys, _BoardPoint),
    "i2c-modem": DeviceType("i2c_modem:I2CModem", _ModemKeys, None),
    "multilab2": DeviceType("multilab2:MultiLab2", DeviceKeys, _ParameterPoint),
    "c-control": DeviceType("c_control:CControlStation", DeviceKeys, _StationPoint),
}
