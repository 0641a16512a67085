"""What `xmodio doctor` asks a Station.

In stand-by that is its version only: one flipped bit turns either download into an upload.
"""

from collections.abc import AsyncIterator

from xmodio.devices.c_control.driver import CControlStation
from xmodio.devices.c_control.mode import agent_status
from xmodio.driver import Finding
from xmodio.protocol.c_control.agent import BEARABLE_LOAD
from xmodio.protocol.c_control.load import background_load
from xmodio.support import clock

_KNOWN_FIRMWARE = "Version 1.1 "
_UNTESTED = {
    "Time of a write to the EEPROM": "only an upload shows it",
    "Echo before or after storing": "only an upload shows it",
    "Whether an upload keeps the machine code": "only an upload shows it",
    "What a blank EEPROM holds": "on a bad line, a download can erase the program",
    "A byte on the line at Reset": "Reset switches the outputs off",
    "Whether a LED is lit when its port is high": "it would move an output",
}


async def examine(station: CControlStation) -> AsyncIterator[Finding]:
    runs_agent = await agent_status(station) is not None
    for finding in await (_with_agent if runs_agent else _in_standby)(station):
        yield finding
    for question, reason in _UNTESTED.items():
        yield Finding(question, f"not tested: {reason}")


async def _with_agent(station: CControlStation) -> list[Finding]:
    start = clock.now()
    status = await station.status()
    load = background_load(status.tone, status.frequency)
    too_much = load > BEARABLE_LOAD
    advice = ", so the agent may drop writes. Switch the tone off" if too_much else ""
    return [
        Finding(
            "Time of an agent read", f"{clock.now() - start:.3f} s; 0.196 s is usual when idle"
        ),
        Finding("Load of tone and frequency input", f"about {load:.0%}{advice}", fault=too_much),
        Finding("Scale of the supply", f"code {status.supply}; please tell us the volts"),
        Finding("Firmware", "not tested: it needs stand-by"),
    ]


async def _in_standby(station: CControlStation) -> list[Finding]:
    version = await station.version()
    before = station.statistics
    await station.version()
    bits = (station.statistics.p50 or 0) * station.settings.baudrate
    count = station.statistics.bytes_received - before.bytes_received + 1
    known = "of version 1.1" if _KNOWN_FIRMWARE in version else "assumed to be as in version 1.1"
    return [
        Finding("Loader and tokens", f"{known}, which the driver follows"),
        Finding("Bit times for each byte of a reply", f"at most {bits / count:.1f}; 11 is usual"),
        Finding("Time of an agent read", "not tested: it needs the agent running"),
    ]
