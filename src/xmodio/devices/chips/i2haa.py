"""Horter's I2HAA: four 10-bit analog outputs, which cannot be read back."""

import struct

from xmodio.channels import Targets
from xmodio.devices.chips.base import PlainChipState
from xmodio.devices.i2c_modem.driver import I2CModem
from xmodio.driver import Channel, Chip, ChipType, Query, Script, numbered
from xmodio.support import checks

_CHANNELS = 4
_HIGHEST_CODE = 1023
_CHANNEL_AND_CODE = struct.Struct("<BH")


class _Card(PlainChipState):
    """Follows raw writes, and knows where a damaged one lands. A record counts steps: the code."""

    def raw_targets(self, data: bytes) -> Targets:
        if len(data) == _CHANNEL_AND_CODE.size:
            channel, code = _CHANNEL_AND_CODE.unpack(data)
            if channel < _CHANNELS and code <= _HIGHEST_CODE:
                return {self.shared.outputs.records()[channel]: code}
        return super().raw_targets(data)

    def restore(self, disturbed: bool, outage: bool) -> Script[None]:
        records = self.shared.outputs.records()
        sent = [record.unconfirmed for record in records if record.unconfirmed is not None]
        # In a frame that lost its channel byte, the low byte has chosen the channel.
        for channel in {code & 0xFF for code in sent if disturbed}:
            if channel < _CHANNELS and records[channel].intended is None:
                records[channel].damage()
        return super().restore(disturbed, outage)


class I2HAA(Chip):
    """An analog output card, on which code 1023 is `full_scale` volts.

    Polling only shows that the card is there. A power cut between two polls goes unnoticed, so
    every write is sent, even of an unchanged value.
    """

    addresses = (range(0x58, 0x60),)
    _STATE = _Card

    def __init__(self, modem: I2CModem, address: int, *, full_scale: float = 10.23) -> None:
        super().__init__(modem, address)
        self._full_scale = checks.positive("full_scale", full_scale)
        self._channels = [self._make_output(channel) for channel in range(_CHANNELS)]

    async def write(self, channel: int, volts: float) -> None:
        """Set one of the outputs 0 to 3, from 0 to `full_scale`."""
        await self.output(channel).write(volts)

    def output(self, channel: int) -> Channel[float]:
        """An output as a channel, in volts. Its value is unknown until it has been written."""
        return self._channels[checks.integer("channel", channel, 0, _CHANNELS - 1)]

    def _make_output(self, channel: int) -> Channel[float]:
        step = self._full_scale / _HIGHEST_CODE

        def write(volts: float) -> Query[bytes]:
            return self._transfer(_CHANNEL_AND_CODE.pack(channel, round(volts / step)))

        name, top = f"output {channel}", self._full_scale
        return self._output(name, float, write, unit="V", minimum=0, maximum=top, step=step)

    def _presence(self) -> Query[bytes]:
        return self._transfer(read=1)


TYPE = ChipType(
    I2HAA,
    numbered("AOUT", range(_CHANNELS), I2HAA.output),
    options={"full_scale": float},
    model="xmodio.sim.chips.i2haa:I2HAAModel",
)
