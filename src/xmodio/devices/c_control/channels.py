"""The Station's inputs and outputs as channels. One read serves them all."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

from xmodio.ccbasic.tokens import HIGHEST_TONE
from xmodio.channels import Change, Channel, Drive, Fetch, Script, Source
from xmodio.devices.c_control.agent import Agent
from xmodio.devices.c_control.status import StationStatus
from xmodio.link.link import Link
from xmodio.protocol.c_control import terminals
from xmodio.protocol.c_control.terminals import look_up, port_bit, tone_hertz, tone_ticks
from xmodio.support import checks

_MEASURED = terminals.VOLTAGES | terminals.TEMPERATURES
_OTHERS: dict[str, tuple[type, Callable[[StationStatus], Any], dict[str, Any]]] = {
    "SUPPLY": (int, lambda now: now.supply, {"minimum": 0, "maximum": 255, "step": 1}),
    "MAINS": (bool, lambda now: now.mains, {}),
    "FREQUENCY": (int, lambda now: now.frequency, {"unit": "Hz", "minimum": 0, "step": 1}),
}
_VOLTS: dict[str, Any] = {"unit": "V", "minimum": 0, "maximum": terminals.FULL_SCALE, "step": 0.01}
_CELSIUS: dict[str, Any] = {"unit": "°C", "minimum": -25, "maximum": 102.5, "step": 0.5}
_NAMES = dict.fromkeys([*terminals.PORTS, *_MEASURED, *_OTHERS, "TONE"], 0)


class Channels:
    def __init__(self, link: Link, agent: Agent) -> None:
        self._agent = agent
        self._source = Source("C-Control Station", link, self._plan, self._write)

    def named(self, name: str, output: bool | None, active_low: bool) -> Channel[Any]:
        look_up("channel", name, _NAMES)
        name = name.upper()
        if name in terminals.PORTS:
            return self.pin(name, output, active_low)
        if checks.boolean("active_low", active_low):
            raise ValueError(f"{name} is no pin, and cannot be active low")
        if output is not None and checks.boolean("output", output) != (name == "TONE"):
            raise ValueError(f"{name} cannot be an {'output' if output else 'input'}")
        if name == "TONE":
            return self.tone()
        if name in _MEASURED:
            return self.input(name)
        kind, decode, scale = _OTHERS[name]
        return Channel(self._source, name, kind, decode, **scale)

    def input(self, name: str) -> Channel[float]:
        look_up("input", name, _MEASURED)
        key = name.upper()
        if key in terminals.VOLTAGES:
            return Channel(self._source, key, float, lambda now: now.analog[key].volts, **_VOLTS)
        return Channel(self._source, key, float, lambda now: now.temperatures[key], **_CELSIUS)

    def pin(self, name: str, output: bool | None, active_low: bool) -> Channel[bool]:
        wanted = output is not None and checks.boolean("output", output)
        inverted = checks.boolean("active_low", active_low)
        port = look_up(
            "output" if wanted else "pin", name, terminals.OUTPUTS if wanted else terminals.PORTS
        )
        key, bit = name.upper(), port_bit(port)
        if not (wanted or (output is None and key in terminals.RELAYS | terminals.LEDS)):
            return Channel(self._source, key, bool, lambda now: now.pins[key] != inverted)
        drive: Drive[bool] = Drive(
            [self._agent.ports[bit]],
            lambda on: [int(on != inverted)],
            lambda levels: bool(levels[0] & 1) != inverted,
        )
        return Channel(self._source, key, bool, key="ports", drive=drive)

    def tone(self) -> Channel[float]:
        drive: Drive[float] = Drive(
            [self._agent.tone],
            lambda hertz: [tone_ticks(hertz)],
            lambda ticks: tone_hertz(ticks[0]),
        )
        return Channel(
            self._source,
            "TONE",
            float,
            key="tone",
            unit="Hz",
            minimum=0,
            maximum=HIGHEST_TONE,
            drive=drive,
        )

    def _plan(self, channels: Sequence[Channel[Any]]) -> Sequence[Fetch]:
        return [Fetch(channels, self._agent.read, self._agent.read_time)]

    def _write(self, changes: Sequence[Change]) -> Script[None]:
        agent = self._agent
        if agent.tone in changes[0].targets:
            yield from agent.set_tone(changes[0].targets[agent.tone])
            return
        # Off before on: two relays that hand over are never both closed.
        for on, level in itertools.product((False, True), repeat=2):
            targets = {r: v for c in changes if c.value is on for r, v in c.targets.items()}
            if ports := sum(bit for bit, r in agent.ports.items() if targets.get(r) == level):
                yield from agent.drive(ports, level)
