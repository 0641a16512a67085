"""The Station's inputs and outputs as channels. One read serves them all."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from xmodio.channels import Changes, Channel, Fetch, Script, Source
from xmodio.devices.c_control.agent import TONE_MASK, Agent, latch_bits, tone_bits
from xmodio.devices.c_control.status import StationStatus
from xmodio.errors import OutputLostError
from xmodio.link.link import Link
from xmodio.protocol.c_control import terminals
from xmodio.protocol.c_control.terminals import look_up, port_bit, tone_hertz, tone_ticks
from xmodio.support import checks

T = TypeVar("T")

_MEASURED = terminals.VOLTAGES | terminals.TEMPERATURES
_OTHERS: dict[str, tuple[Callable[[StationStatus], Any], type, str]] = {
    "SUPPLY": (lambda status: status.supply, int, ""),
    "MAINS": (lambda status: status.mains, bool, ""),
    "FREQUENCY": (lambda status: status.frequency, int, "Hz"),
}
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
        return Channel(self._source, name, name, *_OTHERS[name])

    def input(self, name: str) -> Channel[float]:
        look_up("input", name, _MEASURED)
        key = name.upper()
        if key in terminals.VOLTAGES:
            return Channel(self._source, key, key, lambda now: now.analog[key].volts, float, "V")
        return Channel(self._source, key, key, lambda now: now.temperatures[key], float, "°C")

    def pin(self, name: str, output: bool | None, active_low: bool) -> Channel[bool]:
        wanted = output is not None and checks.boolean("output", output)
        inverted = checks.boolean("active_low", active_low)
        port = look_up(
            "output" if wanted else "pin", name, terminals.OUTPUTS if wanted else terminals.PORTS
        )
        key, bit = name.upper(), port_bit(port)
        if not (wanted or (output is None and key in terminals.RELAYS | terminals.LEDS)):
            return Channel(
                self._source, key, "levels", lambda now: now.pins[key] != inverted, bool, mask=bit
            )
        return Channel(
            self._source,
            key,
            "outputs",
            self._unless_lost(key, latch_bits(bit, True)[0], lambda now: now.pins[key] != inverted),
            bool,
            mask=bit,
            check=lambda value: checks.boolean(key, value),
            holds=lambda value: self._agent.latch.holds(*latch_bits(bit, value != inverted)),
            encode=lambda value: value != inverted,
        )

    def tone(self) -> Channel[float]:
        return Channel(
            self._source,
            "TONE",
            "TONE",
            self._unless_lost("TONE", TONE_MASK, lambda now: now.tone),
            float,
            "Hz",
            check=lambda hertz: tone_hertz(tone_ticks(hertz)),
            holds=lambda hertz: self._agent.latch.holds(*tone_bits(tone_ticks(hertz))),
        )

    def _unless_lost(
        self, name: str, mask: int, decode: Callable[[StationStatus], T]
    ) -> Callable[[StationStatus], T]:
        def checked(status: StationStatus) -> T:
            if self._agent.latch.lost & mask:
                raise OutputLostError(
                    f"{self._source.line.name}: {name} no longer holds what was written, as after "
                    "a power cut or Reset. Write it again if that is safe"
                )
            return decode(status)

        return checked

    def _plan(self, channels: Sequence[Channel[Any]]) -> Sequence[Fetch]:
        return [Fetch(channels, self._agent.read, self._agent.read_time)]

    def _write(self, changes: Changes) -> Script[None]:
        if changes[0][0]._port == "TONE":
            yield from self._agent.set_tone(tone_ticks(changes[0][1]))
            return
        # Off before on: two relays that hand over are never both closed.
        for on, level in itertools.product((False, True), repeat=2):
            if ports := sum(
                channel._mask for channel, value in changes if value == level == channel._encode(on)
            ):
                yield from self._agent.drive(ports, level)
