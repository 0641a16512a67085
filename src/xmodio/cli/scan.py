"""`xmodio scan`: the cards behind an I2C-Modem."""

from collections.abc import Iterable, Iterator
from typing import Annotated

import typer

from xmodio import DeviceError, I2CModem, service
from xmodio.cli import output, plant_output
from xmodio.cli.arguments import Baudrate, Json, Timeout, Trace, Url, link_options
from xmodio.cli.plant_output import NewPlantFile
from xmodio.plant.starter import chips_at, starter_plant
from xmodio.protocol.i2c_modem import UNRESERVED_ADDRESSES

_NO_CARD = "The modem answers, but no card does. Check the cards' power and bus cable."


def scan(
    url: Url,
    plant: Annotated[bool, typer.Option("--plant", help="Print a starter plant file.")] = False,
    file: NewPlantFile = None,
    speed: Annotated[int | None, typer.Option(help="The bus clock in Hz, if not 43000.")] = None,
    baudrate: Baudrate = None,
    timeout: Timeout = None,
    trace: Trace = None,
    json: Json = False,
) -> None:
    """Find the cards behind an I2C-Modem. This only reads.

    Example: xmodio scan /dev/ttyUSB0 -o plant.toml
    """
    if json and (plant or file):
        raise ValueError("choose either --plant or --json; -o is for the plant file")
    plant_output.check(file)
    options = link_options(baudrate, timeout)
    if speed is not None:
        options["speed"] = speed
    found = service.run(_scan(I2CModem.open(url, **options, **link_options(None, None, trace))))
    if json:
        cards = [
            {"address": address, "address_8bit": 2 * address, "may_be": list(types)}
            for address, types in chips_at(found).items()
        ]
        output.say_json({"version": 1, "chips": cards})
    elif file and not found:
        raise DeviceError(f"{file} was not written. {_NO_CARD}")
    elif plant or file:
        next_step = "Mark its input cards and set the polarity. Then: xmodio check"
        plant_output.deliver(starter_plant(url, options, found), file, next_step)
    else:
        output.say("\n".join(_grid(found)))
        if found:
            output.say()
            rows = (_row(address, types) for address, types in chips_at(found).items())
            output.say_table(("address", "Horter (write/read)", "may be"), rows)
    if not found:
        output.note(_NO_CARD)


async def _scan(modem: I2CModem) -> list[int]:
    async with modem:
        status = await modem.status()
        if not (status.sda and status.scl):  # a low SDA acknowledges every address
            raise DeviceError(
                f"{modem.name}: {'SCL' if status.sda else 'SDA'} is held low, so the bus cannot "
                "be scanned. Check the cards' power and bus cable"
            )
        return await modem.scan()


def _grid(found: list[int]) -> Iterator[str]:
    yield "   " + "".join(f"{column:3x}" for column in range(16))
    for row in range(0, 0x80, 16):
        cells = (
            f"{address:02x}"
            if address in found
            else "--"
            if address in UNRESERVED_ADDRESSES
            else "  "
            for address in range(row, row + 16)
        )
        yield f"{row:02x}: {' '.join(cells)}".rstrip()


def _row(address: int, names: Iterable[str]) -> tuple[str, str, str]:
    types = " or ".join(names) or "unknown"
    return f"{address:#04x}", f"{2 * address}/{2 * address + 1}", types
