"""Horter's I2HAA: four 10-bit analog outputs, which cannot be read back."""

import struct
from collections.abc import Sequence
from typing import Any

from xmodio.channels import Changes, Channel, Fetch, Script
from xmodio.devices.chips.base import Chip
from xmodio.devices.i2c_modem.bus import Bus, ChipState
from xmodio.devices.i2c_modem.driver import I2CModem
from xmodio.errors import NoAcknowledgeError, OutputLostError, XmodioError
from xmodio.support import checks

_CHANNELS = 4
_HIGHEST_CODE = 1023
_CHANNEL_AND_CODE = struct.Struct("<BH")


class _Outputs(ChipState):
    """`codes` were confirmed and should still hold. Channels in `lost` may hold anything."""

    def __init__(self, bus: Bus, address: int) -> None:
        super().__init__(bus, address)
        self.codes: dict[int, int] = {}
        self.lost: set[int] = set()
        self.unconfirmed: dict[int, int] = {}

    def set(self, channel: int, code: int) -> Script[None]:
        try:
            yield from self.bus.write(self.address, _CHANNEL_AND_CODE.pack(channel, code))
        except XmodioError as error:
            if error.may_have_happened:
                self.unconfirmed[channel] = code
            elif isinstance(error, NoAcknowledgeError):
                self._lose(*self.codes)
            raise
        self.codes[channel] = code
        self.lost.discard(channel)
        self.unconfirmed.pop(channel, None)

    def check_presence(self) -> Script[None]:
        try:
            yield from self.bus.read(self.address, 1, repeatable=True)
        except NoAcknowledgeError:
            self._lose(*self.codes)
            raise

    def raw_write(self, write: Script[None], data: bytes) -> Script[None]:
        self.codes.clear()
        self.unconfirmed.clear()
        return write

    def restore(self, disturbed: bool, outage: bool) -> Script[None]:
        if not disturbed:
            self._lose(*self.unconfirmed, *(self.codes if outage else ()))
            return
        # After an outage the caller has long heard of the failure, so the confirmed value counts.
        wanted = self.unconfirmed | self.codes if outage else self.codes | self.unconfirmed
        # In a frame that lost its channel byte, the low byte has chosen the channel.
        within_reach = {code & 0xFF for code in self.unconfirmed.values()} & {*range(_CHANNELS)}
        self._lose(*within_reach - wanted.keys())
        for channel, code in wanted.items():
            yield from self.set(channel, code)

    def _lose(self, *channels: int) -> None:
        for channel in channels:
            self.lost.add(channel)
            self.codes.pop(channel, None)
            self.unconfirmed.pop(channel, None)


class I2HAA(Chip):
    """An analog output card, on which code 1023 is `full_scale` volts.

    Polling only shows that the card is there. A power cut between two polls goes unnoticed, so
    every write is sent, even of an unchanged value.
    """

    _ADDRESSES = (range(0x58, 0x60),)

    def __init__(self, modem: I2CModem, address: int, *, full_scale: float = 10.23) -> None:
        super().__init__(modem, address)
        self._full_scale = checks.positive("full_scale", full_scale)
        self._outputs = self._bus.state(self.address, _Outputs)

    async def write(self, channel: int, volts: float) -> None:
        """Set one of the outputs 0 to 3, from 0 to `full_scale`."""
        await self.output(channel).write(volts)

    def output(self, channel: int) -> Channel[float]:
        """An output as a channel, in volts. Its value is unknown until it has been written."""
        channel = checks.integer("channel", channel, 0, _CHANNELS - 1)
        outputs, name = self._outputs, f"output {channel} of {self._name}"

        def decode(snapshot: object) -> float | None:
            if channel in outputs.lost or channel in outputs.unconfirmed:
                raise OutputLostError(
                    f"{self._bus.link.name}: {name} is in doubt, after a power cut or an "
                    "unconfirmed write. Write it again if that is safe"
                )
            return self._volts(outputs.codes[channel]) if channel in outputs.codes else None

        def check(volts: Any) -> float:
            return self._volts(self._code(checks.number(name, volts, 0, self._full_scale)))

        return Channel(
            self._source, name, channel, decode, float, "V", check=check, encode=self._code
        )

    def _plan(self, channels: Sequence[Channel[Any]]) -> Sequence[Fetch]:
        return [Fetch(channels, self._outputs.check_presence, self._bus.read_time(1))]

    def _write_channels(self, changes: Changes) -> Script[None]:
        channel, code = changes[-1]
        return self._bus.link.retried(lambda: self._outputs.set(channel._port, code))

    def _code(self, volts: float) -> int:
        return round(volts / self._full_scale * _HIGHEST_CODE)

    def _volts(self, code: int) -> float:
        return min(code * self._full_scale / _HIGHEST_CODE, self._full_scale)
