"""The I2C-Modem in plant files, `xmodio info` and `xmodio bench`. Its points are on chips."""

from xmodio.devices.i2c_modem.driver import I2CModem
from xmodio.devices.i2c_modem.examine import examine, firmware
from xmodio.devices.i2c_modem.expander import may_be_expander
from xmodio.driver import BenchCommand, DeviceType, Duration
from xmodio.protocol import i2c_modem as protocol


async def _info(modem: I2CModem) -> dict[str, object]:
    version, status = await firmware(modem), await modem.status()
    lines = {"SDA": status.sda, "SCL": status.scl, "INT": status.int_line}
    return {
        "firmware": version or "unknown",
        "lines": {line: "high" if level else "low" for line, level in lines.items()},
    }


async def _bench(
    modem: I2CModem, *, write: bool = False, address: int | None = None
) -> list[BenchCommand]:
    if write and not may_be_expander(address):
        raise ValueError("`write` needs the `address` of a PCF8574 output card, such as 0x20")
    commands = [
        BenchCommand("IDENT", modem.ident),
        *([BenchCommand("VERSION", modem.version)] if await firmware(modem) else []),
        BenchCommand("STATUS", modem.status),
    ]
    card = next(filter(may_be_expander, await modem.scan()), None) if address is None else address
    if card is None:
        return commands
    count = 1 if may_be_expander(card) else 2  # one byte can hang an LM75
    levels = await modem.read(card, count)
    speed = modem._bus.transfers.speed  # noqa: SLF001 - the modem's own description
    bus_time = protocol.read(card, count, speed, None).device_time
    commands.append(BenchCommand(f"READ {card:#04x}", lambda: modem.read(card, count), bus_time))
    if write:
        name = f"WRITE {card:#04x}"
        commands.append(BenchCommand(name, lambda: modem.write(card, levels), bus_time))
    return commands


TYPE = DeviceType(
    I2CModem,
    options={"speed": int, "interrupt": bool, "sweep": Duration},
    simulator="xmodio.sim.i2c_modem:I2CModemSimulator",
    info=_info,
    bench=_bench,
    examine=examine,
    recognise=lambda sent, heard: "an I2C-Modem" if protocol.could_say(heard) else None,
)
