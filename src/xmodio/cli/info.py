"""`xmodio info`: whether a device answers, and what it says of itself."""

from collections.abc import Awaitable, Callable, Iterator
from typing import TYPE_CHECKING, Any

from xmodio import MCB537, I2CModem, ReplyTimeoutError, service
from xmodio.cli import output
from xmodio.cli.arguments import (
    Baudrate,
    DeviceName,
    Json,
    Timeout,
    Url,
    link_options,
)
from xmodio.plant.device_types import DEVICE_TYPES
from xmodio.support import spelling

if TYPE_CHECKING:
    from xmodio import CControlStation, MultiLab2
    from xmodio.devices.c_control import StationStatus

Facts = dict[str, Any]


class _Bits(int):
    """A number in JSON, and a pattern for people."""

    def __str__(self) -> str:
        return f"0x{self:02X}  {self:08b}"


def info(
    device: DeviceName,
    url: Url,
    baudrate: Baudrate = None,
    timeout: Timeout = None,
    json: Json = False,
) -> None:
    """Show whether a device answers, and its state. No output changes.

    Example: xmodio info mcb537 /dev/ttyUSB0
    """
    name = spelling.find("device", device, DEVICE_TYPES)
    driver = DEVICE_TYPES[name].open(url, **link_options(baudrate, timeout))

    async def ask() -> Facts:
        async with driver:
            return {"device": name, "port": url, **await _FACTS[name](driver)}

    facts = service.run(ask())
    if json:
        output.say_json({"version": 1, **facts})
    else:
        output.say_table(("name", "value"), _rows(facts))


async def _board(board: MCB537) -> Facts:
    written, levels = await board.status(), await board.read_ports()
    analog = [await board.read_analog(channel, bits=10) for channel in range(8)]
    return {
        "levels": {port: _Bits(value) for port, value in levels.items()},
        "written": {port: _Bits(value) for port, value in written.items() if port != "D"},
        "volts": {f"AIN{channel}": value.volts for channel, value in enumerate(analog)},
    }


async def _modem(modem: I2CModem) -> Facts:
    (major, minor), status = await modem.version(), await modem.status()
    lines = {"SDA": status.sda, "SCL": status.scl, "INT": status.int_line}
    return {
        "firmware": f"{major}.{minor}",
        "lines": {line: "high" if level else "low" for line, level in lines.items()},
    }


async def _card(card: "MultiLab2") -> Facts:
    tasks = {}
    for task in await card.tasks():
        program, descriptor = await task.program(), await task.descriptor()
        tasks[str(task.number)] = {
            "program": f"{program.number:04X}h",
            "parameter_bytes": descriptor.parameter_size,
            "data_bytes": descriptor.data_size,
        }
    return {"tasks": tasks}


async def _station(station: "CControlStation") -> Facts:
    # The Station does not tell its mode, but in stand-by it ignores a request to the agent.
    try:
        status = await station.status()
    except ReplyTimeoutError:
        return {"mode": "stand-by", "firmware": await station.version()}
    return agent_facts(status)


def agent_facts(status: "StationStatus") -> Facts:
    return {
        "mode": "agent",
        "pins": dict(status.pins),
        "volts": {name: value.volts for name, value in status.analog.items()},
        "celsius": dict(status.temperatures),
        "supply": status.supply,
        "mains": status.mains,
        "hertz": {"FREQUENCY": status.frequency, "TONE": status.tone},
    }


_FACTS: dict[str, Callable[[Any], Awaitable[Facts]]] = {
    "mcb537": _board,
    "i2c-modem": _modem,
    "multilab2": _card,
    "c-control": _station,
}


def _rows(facts: Facts, prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in facts.items():
        name = prefix + key.replace("_", " ")
        if isinstance(value, dict):
            yield from _rows(value, f"{name} ") if value else [(name, "none")]
        elif isinstance(value, bool):
            yield name, "on" if value else "off"
        else:
            yield name, f"{value:.3f}" if isinstance(value, float) else str(value)
