"""The LM75 thermometer and its relatives."""

from typing import Literal

from xmodio.devices.i2c_modem.driver import I2CModem
from xmodio.driver import Channel, Chip, ChipType

_TEMPERATURE_POINTER = b"\x00"


class LM75(Chip):
    """A thermometer. `bits` is 9 for steps of 0.5 °C, or 11 for the 0.125 °C of NXP's LM75A."""

    addresses = (range(0x48, 0x50),)

    def __init__(self, modem: I2CModem, address: int, *, bits: Literal[9, 11] = 9) -> None:
        super().__init__(modem, address)
        if bits not in (9, 11):
            raise ValueError(f"bits must be 9 or 11, not {bits!r}")
        self._undefined_bits = 16 - int(bits)
        # Always sent: with the pointer left elsewhere, a limit would pass as the temperature.
        self._register = self._transfer(_TEMPERATURE_POINTER, read=2)

    async def read(self) -> float:
        """The temperature in °C."""
        return self._celsius(await self._ask(self._register, repeatable=True))

    def temperature(self) -> Channel[float]:
        """The temperature as a channel, in °C."""
        return self._input(
            "temperature",
            float,
            self._register,
            self._celsius,
            unit="°C",
            minimum=-55,
            maximum=125,
            step=(1 << self._undefined_bits) / 256,
        )

    def _celsius(self, data: bytes) -> float:
        register = int.from_bytes(data, "big", signed=True)
        return (register >> self._undefined_bits << self._undefined_bits) / 256


TYPE = ChipType(
    LM75,
    {"temperature": LM75.temperature},
    options={"bits": int},
    model="xmodio.sim.chips.lm75:LM75Model",
)
