"""The LM75 thermometer and its relatives."""

from collections.abc import Sequence
from typing import Any, Literal

from xmodio.channels import Channel, Fetch, Script
from xmodio.devices.chips.base import Chip
from xmodio.devices.i2c_modem.bus import ChipState
from xmodio.devices.i2c_modem.driver import I2CModem

_TEMPERATURE_POINTER = b"\x00"


class _Thermometer(ChipState):
    """Claims the address: on a PCF8591, which shares the range, our pointer ends the output."""


class LM75(Chip):
    """A thermometer. `bits` is 9 for steps of 0.5 °C, or 11 for the 0.125 °C of NXP's LM75A."""

    _ADDRESSES = (range(0x48, 0x50),)

    def __init__(self, modem: I2CModem, address: int, *, bits: Literal[9, 11] = 9) -> None:
        super().__init__(modem, address)
        if bits not in (9, 11):
            raise ValueError(f"bits must be 9 or 11, not {bits!r}")
        self._undefined_bits = 16 - int(bits)
        self._bus.state(self.address, _Thermometer)

    async def read(self) -> float:
        """The temperature in °C."""
        return await self._read(self._fetch())

    def temperature(self) -> Channel[float]:
        """The temperature as a channel, in °C."""
        return Channel(
            self._source,
            f"temperature of {self._name}",
            float,
            float,
            unit="°C",
            minimum=-55,
            maximum=125,
            step=(1 << self._undefined_bits) / 256,
        )

    def _plan(self, channels: Sequence[Channel[Any]]) -> Sequence[Fetch]:
        return [Fetch(channels, self._fetch, self._bus.write_time(1) + self._bus.read_time(2))]

    def _fetch(self) -> Script[float]:
        def group() -> Script[bytes]:
            # Always sent: with the pointer left elsewhere, a limit would pass as the temperature.
            yield from self._bus.write(self.address, _TEMPERATURE_POINTER)
            return (yield from self._bus.read(self.address, 2))

        register = int.from_bytes((yield from self._bus.link.retried(group)), "big", signed=True)
        return (register >> self._undefined_bits << self._undefined_bits) / 256
