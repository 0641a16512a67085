"""Horter's I2HAE: five 10-bit analog inputs."""

import struct
from collections.abc import Sequence
from typing import Any

from xmodio.channels import Channel, Fetch, Script
from xmodio.devices.chips.base import Chip
from xmodio.devices.i2c_modem.driver import I2CModem
from xmodio.errors import DeviceError
from xmodio.support import checks
from xmodio.values import AnalogValue

_CHANNELS = 5
_HIGHEST_CODE = 1023
_POINTER_AND_CODES = struct.Struct(f"<B{_CHANNELS}H")


class I2HAE(Chip):
    """An analog input card, on which code 1023 is `full_scale` volts."""

    _ADDRESSES = (range(0x08, 0x10),)

    def __init__(self, modem: I2CModem, address: int, *, full_scale: float = 10.0) -> None:
        super().__init__(modem, address)
        self._full_scale = checks.positive("full_scale", full_scale)

    async def read(self, channel: int) -> AnalogValue:
        """One of the inputs 0 to 4."""
        channel = checks.integer("channel", channel, 0, _CHANNELS - 1)
        return (await self.read_all())[channel]

    async def read_all(self) -> list[AnalogValue]:
        """All five inputs, which costs no more than one."""
        return [AnalogValue(code, self._volts(code)) for code in await self._read(self._fetch())]

    def input(self, channel: int) -> Channel[float]:
        """An input as a channel, in volts."""
        channel = checks.integer("channel", channel, 0, _CHANNELS - 1)
        name = f"input {channel} of {self._name}"
        return Channel(
            self._source,
            name,
            float,
            lambda codes: self._volts(codes[channel]),
            key=channel,
            unit="V",
            minimum=0,
            maximum=self._full_scale,
            step=self._volts(1),
        )

    def _plan(self, channels: Sequence[Channel[Any]]) -> Sequence[Fetch]:
        time = self._bus.write_time(1) + self._bus.read_time(_POINTER_AND_CODES.size)
        return [Fetch(channels, self._fetch, time)]

    def _fetch(self) -> Script[list[int]]:
        def group() -> Script[bytes]:
            yield from self._bus.write(self.address, b"\x00")
            return (yield from self._bus.read(self.address, _POINTER_AND_CODES.size))

        data = yield from self._bus.link.retried(group)
        pointer, *codes = _POINTER_AND_CODES.unpack(data)
        if pointer != 0 or max(codes) > _HIGHEST_CODE:
            raise DeviceError(
                f"{self._bus.link.name}: {self._name} sent {data.hex(' ').upper()}, not pointer 0 "
                "and five 10-bit values. Likely causes: noise, another kind of chip"
            )
        return codes

    def _volts(self, code: int) -> float:
        return code * self._full_scale / _HIGHEST_CODE
