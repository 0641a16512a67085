"""Horter's I2HAE: five 10-bit analog inputs."""

import struct

from xmodio.devices.i2c_modem.driver import I2CModem
from xmodio.driver import Channel, Chip, ChipType, Query, Script, numbered
from xmodio.errors import DeviceError
from xmodio.support import checks
from xmodio.values import AnalogValue

_CHANNELS = 5
_HIGHEST_CODE = 1023
_POINTER_AND_CODES = struct.Struct(f"<B{_CHANNELS}H")


class I2HAE(Chip):
    """An analog input card, on which code 1023 is `full_scale` volts."""

    addresses = (range(0x08, 0x10),)

    def __init__(self, modem: I2CModem, address: int, *, full_scale: float = 10.0) -> None:
        super().__init__(modem, address)
        self._full_scale = checks.positive("full_scale", full_scale)
        self._registers = self._transfer(b"\x00", read=_POINTER_AND_CODES.size)
        self._codes = Query(self._read_codes, self._registers.wire_time)

    async def read(self, channel: int) -> AnalogValue:
        """One of the inputs 0 to 4."""
        channel = checks.integer("channel", channel, 0, _CHANNELS - 1)
        return (await self.read_all())[channel]

    async def read_all(self) -> list[AnalogValue]:
        """All five inputs, which costs no more than one."""
        codes = await self._ask(self._codes, repeatable=True)
        return [AnalogValue(code, self._volts(code)) for code in codes]

    def input(self, channel: int) -> Channel[float]:
        """An input as a channel, in volts."""
        channel = checks.integer("channel", channel, 0, _CHANNELS - 1)
        return self._input(
            f"input {channel}",
            float,
            self._codes,
            lambda codes: self._volts(codes[channel]),
            unit="V",
            minimum=0,
            maximum=self._full_scale,
            step=self._volts(1),
        )

    def _read_codes(self) -> Script[list[int]]:
        data = yield from self._registers
        pointer, *codes = _POINTER_AND_CODES.unpack(data)
        if pointer != 0 or max(codes) > _HIGHEST_CODE:
            raise DeviceError(
                f"{self._link.name}: {self._name} sent {data.hex(' ').upper()}, not pointer 0 "
                "and five 10-bit values. Likely causes: noise, another kind of chip"
            )
        return codes

    def _volts(self, code: int) -> float:
        return code * self._full_scale / _HIGHEST_CODE


TYPE = ChipType(
    I2HAE,
    numbered("AIN", range(_CHANNELS), I2HAE.input),
    options={"full_scale": float},
    model="xmodio.sim.chips.i2hae:I2HAEModel",
)
