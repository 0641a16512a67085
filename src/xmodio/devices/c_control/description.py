"""The C-Control Station in plant files, `xmodio info` and `xmodio bench`."""

from typing import Any

from xmodio.devices.c_control.driver import CControlStation
from xmodio.devices.c_control.examine import examine
from xmodio.devices.c_control.mode import agent_status
from xmodio.devices.c_control.status import StationStatus
from xmodio.devices.description import about
from xmodio.driver import BenchCommand, Channel, DeviceType
from xmodio.errors import DeviceError
from xmodio.protocol.c_control import standby, terminals
from xmodio.support import spelling

_CHANNELS = [*terminals.PORTS, *terminals.ANALOG, "FREQUENCY", "TONE"]


def _channel(
    station: CControlStation, *, channel: str, output: bool | None = None, active_low: bool = False
) -> Channel[Any]:
    with about("channel"):
        name = spelling.find("channel", channel, _CHANNELS)
    output = output if name in terminals.OUTPUTS else None
    with about("active_low"):
        return station.channel(name, output=output, active_low=active_low)


async def _info(station: CControlStation) -> dict[str, object]:
    if (status := await agent_status(station)) is None:
        return {"mode": "stand-by", "firmware": await station.version()}
    return agent_facts(status)


def agent_facts(status: StationStatus) -> dict[str, Any]:
    """What `xmodio info` and `xmodio ccontrol info` show of a Station that runs the agent."""
    return {
        "mode": "agent",
        "pins": dict(status.pins),
        "volts": {name: value.volts for name, value in status.analog.items()},
        "celsius": dict(status.temperatures),
        "supply": status.supply,
        "mains": status.mains,
        "hertz": {"FREQUENCY": status.frequency, "TONE": status.tone},
    }


async def _bench(station: CControlStation) -> list[BenchCommand]:
    try:
        await station.version()
    except (TimeoutError, DeviceError):
        return [BenchCommand("agent status", station.status)]
    return [BenchCommand("version", station.version)]


def _recognise(sent: bytes, heard: bytes) -> str | None:
    return "a C-Control Station in stand-by" if standby.BANNER.search(heard) else None


TYPE = DeviceType(
    CControlStation,
    _channel,
    two_way={name: [name] for name in terminals.TERMINALS},
    simulator="xmodio.sim.c_control:CControlSimulator",
    info=_info,
    bench=_bench,
    examine=examine,
    recognise=_recognise,
)
