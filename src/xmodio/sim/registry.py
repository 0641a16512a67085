"""Simulators by name, for `sim://NAME?option=value`."""

import inspect
import pkgutil
import urllib.parse

from xmodio.sim.base import Simulator
from xmodio.transport.base import Transport

SIMULATORS = {
    "mcb537": "xmodio.sim.mcb537:MCB537Simulator",
    "i2c-modem": "xmodio.sim.i2c_modem:I2CModemSimulator",
    "multilab2": "xmodio.sim.multilab2:MultiLab2Simulator",
    "c-control": "xmodio.sim.c_control:CControlSimulator",
}


def simulator_for_url(url: str) -> Simulator:
    """Make a simulator. The query's options are its keyword arguments."""
    name, _, query = url.partition("://")[2].partition("?")
    name = name.lower().rstrip("/")
    if name not in SIMULATORS:
        raise ValueError(f"{url!r}: there are simulators for {', '.join(SIMULATORS)}")
    kind = pkgutil.resolve_name(SIMULATORS[name])
    options = dict(urllib.parse.parse_qsl(query, keep_blank_values=True))
    allowed = inspect.signature(kind).parameters
    if unknown := options.keys() - allowed.keys():
        raise ValueError(f"{url!r}: {min(unknown)!r} is none of the options {', '.join(allowed)}")
    simulator: Simulator = kind(**{key: _typed(text) for key, text in options.items()})
    return simulator


def transport_for_url(url: str) -> Transport:
    transport = simulator_for_url(url).transport()
    transport.name = url
    return transport


def _typed(text: str) -> object:
    words = {"": True, "true": True, "yes": True, "on": True}
    words |= {"false": False, "no": False, "off": False}
    for convert in (words.__getitem__, lambda text: int(text, 0), float):
        try:
            return convert(text.lower())
        except (KeyError, ValueError):
            continue
    return text
