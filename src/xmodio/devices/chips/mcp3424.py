"""The MCP3424, on Horter's 18-bit input card: four slow and fine analog inputs."""

import functools
from typing import Literal

from xmodio.devices.i2c_modem.driver import I2CModem
from xmodio.driver import Channel, Chip, ChipType, Later, Query, Script, numbered
from xmodio.errors import DeviceError
from xmodio.support import checks
from xmodio.values import AnalogValue

_START = _NOT_READY = 0x80
_RATES = {12: 240, 14: 60, 16: 15, 18: 3.75}
_GAINS = (1, 2, 4, 8)
# The slowest chip takes 1.37 times as long. The chip is given up at twice the time.
_SLOWEST = 1.4
_LOOKS = 12


class MCP3424(Chip):
    """An analog input card, on which `full_scale` at the terminal gives the chip 2.048 V.

    `bits` is 12, 14, 16 or 18, and a conversion takes 4, 17, 67 or 267 ms. The line is free
    meanwhile. `gain` is 1, 2, 4 or 8, and divides the range and the step.
    """

    addresses = (range(0x68, 0x70),)

    def __init__(
        self,
        modem: I2CModem,
        address: int,
        *,
        bits: Literal[12, 14, 16, 18] = 18,
        gain: Literal[1, 2, 4, 8] = 1,
        full_scale: float = 2.048,
    ) -> None:
        super().__init__(modem, address)
        if checks.integer("bits", bits, 12, 18) not in _RATES:
            raise ValueError(f"bits must be 12, 14, 16 or 18, not {bits!r}")
        if checks.integer("gain", gain, 1, 8) not in _GAINS:
            raise ValueError(f"gain must be 1, 2, 4 or 8, not {gain!r}")
        self._limit = 1 << bits - 1
        self._step = checks.positive("full_scale", full_scale) / gain / self._limit
        self._time = 1 / _RATES[bits]
        self._look = self._transfer(read=4 if bits == 18 else 3)
        # Whether our last conversion was fetched, so that the chip holds no result marked as new.
        self._emptied = False
        wire_time = self._transfer(b"\0").wire_time + self._look.wire_time
        settings = list(_RATES).index(bits) << 2 | _GAINS.index(gain)
        self._conversions: list[Query[int]] = [
            Query(functools.partial(self._start, n << 5 | settings), wire_time, self._time)
            for n in range(4)
        ]

    async def read(self, channel: int) -> AnalogValue:
        """Convert one of the inputs 0 to 3. Values are signed."""
        code = await self._ask(self._conversion(channel), repeatable=True)
        return AnalogValue(code, code * self._step)

    def input(self, channel: int) -> Channel[float]:
        """An input as a channel, in volts."""
        return self._input(
            f"input {channel}",
            float,
            self._conversion(channel),
            lambda code: code * self._step,
            unit="V",
            minimum=-self._limit * self._step,
            maximum=(self._limit - 1) * self._step,
            step=self._step,
        )

    def _conversion(self, channel: int) -> Query[int]:
        return self._conversions[checks.integer("channel", channel, 0, 3)]

    def _start(self, settings: int) -> Script[Later]:
        wait, self._emptied = self._time * (1 if self._emptied else _SLOWEST), False
        yield from self._transfer(bytes([_START | settings]))
        return Later(wait, functools.partial(self._fetch, settings, _LOOKS))

    def _fetch(self, settings: int, looks: int) -> Script[int | Later]:
        data = yield from self._look
        code, status = int.from_bytes(data[:-1], "big", signed=True), data[-1]
        if status & ~_NOT_READY != settings or not -self._limit <= code < self._limit:
            raise self._failure(
                f"sent {data.hex(' ').upper()}, not a result for the settings {settings:02X}. "
                "Likely causes: a power cut, another program, another kind of chip"
            )
        if not status & _NOT_READY:
            self._emptied = True
            return code
        if not looks:
            raise self._failure("does not finish its conversion")
        return Later(self._time / _LOOKS, functools.partial(self._fetch, settings, looks - 1))

    def _failure(self, text: str) -> DeviceError:
        return DeviceError(f"{self._link.name}: {self._name} {text}")


TYPE = ChipType(
    MCP3424,
    numbered("AIN", range(4), MCP3424.input),
    options={"bits": int, "gain": int, "full_scale": float},
    model="xmodio.sim.chips.mcp3424:MCP3424Model",
)
