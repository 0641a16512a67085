"""The commands that are timed on each device."""

from collections.abc import Awaitable, Callable

import attrs

from xmodio.devices.base import Device
from xmodio.devices.c_control import CControlStation
from xmodio.devices.i2c_modem import I2CModem
from xmodio.devices.i2c_modem.expander import may_be_expander
from xmodio.devices.mcb537 import MCB537
from xmodio.devices.multilab2 import MultiLab2
from xmodio.errors import DeviceError
from xmodio.protocol import i2c_modem


@attrs.frozen
class Command:
    name: str
    call: Callable[[], Awaitable[object]]
    device_time: float = 0.0


async def commands_for(device: Device, write: bool, address: int | None) -> list[Command]:
    if isinstance(device, I2CModem):
        return await _for_modem(device, write, address)
    if address is not None:
        raise ValueError("`address` is for the I2C-Modem only")
    if isinstance(device, MCB537):
        return await _for_board(device, write)
    if write:
        raise ValueError("`write` is for the MCB-537 and the I2C-Modem only")
    if isinstance(device, MultiLab2):
        first = [Command("read a TDT", task.descriptor) for task in (await device.tasks())[:1]]
        return [Command("list tasks", device.tasks), *first]
    if isinstance(device, CControlStation):
        try:
            await device.version()
        except (TimeoutError, DeviceError):
            return [Command("agent status", device.status)]
        return [Command("version", device.version)]
    raise TypeError(f"device must be an open driver, not {device!r}")


async def _for_board(board: MCB537, write: bool) -> list[Command]:
    commands = [
        Command("read port", lambda: board.read_port("A")),
        Command("read back", lambda: board.read_back("E")),
        Command("analog, 8 bits", lambda: board.read_analog(0)),
        Command("analog, 10 bits", lambda: board.read_analog(0, bits=10)),
        Command("latch and read", board.read_ports),
        Command("status", board.status),
    ]
    if write:
        present = await board.read_back("E")
        commands.append(Command("write port", lambda: board.write_port("E", present)))
    return commands


async def _for_modem(modem: I2CModem, write: bool, address: int | None) -> list[Command]:
    if write and not may_be_expander(address):
        raise ValueError("`write` needs the `address` of a PCF8574 output card, such as 0x20")
    commands = [
        Command("IDENT", modem.ident),
        Command("VERSION", modem.version),
        Command("STATUS", modem.status),
    ]
    if address is None:
        address = next(filter(may_be_expander, await modem.scan()), None)
    if address is not None:
        card, count = address, 1 if may_be_expander(address) else 2  # one byte can hang an LM75
        levels = await modem.read(card, count)
        bus_time = i2c_modem.read(card, count, modem._bus.speed, None).device_time
        commands.append(Command(f"READ {card:#04x}", lambda: modem.read(card, count), bus_time))
        if write:
            call = lambda: modem.write(card, levels)  # noqa: E731
            commands.append(Command(f"WRITE {card:#04x}", call, bus_time))
    return commands
