"""Horter's I2HAA: four 10-bit analog outputs, which cannot be read back."""

import struct
from collections.abc import Sequence
from typing import Any

from xmodio.channels import Change, Channel, Drive, Fetch, OutputRecord, Script, Targets, tracked
from xmodio.devices.chips.base import Chip
from xmodio.devices.i2c_modem.bus import Bus, ChipState
from xmodio.devices.i2c_modem.driver import I2CModem
from xmodio.errors import NoAcknowledgeError
from xmodio.support import checks

_CHANNELS = 4
_HIGHEST_CODE = 1023
_CHANNEL_AND_CODE = struct.Struct("<BH")


class _Outputs(ChipState):
    def __init__(self, bus: Bus, address: int) -> None:
        super().__init__(bus, address)
        self.records = [OutputRecord(readable=False) for _ in range(_CHANNELS)]

    def set(self, record: OutputRecord, code: int) -> Script[None]:
        data = _CHANNEL_AND_CODE.pack(self.records.index(record), code)
        write = self.bus.write(self.address, data)
        yield from self._unless_away(tracked(write, {record: code}, self.bus.link.asked_at))

    def check_presence(self) -> Script[None]:
        yield from self._unless_away(self.bus.read(self.address, 1, repeatable=True))

    def raw_targets(self, data: bytes) -> Targets:
        if len(data) == _CHANNEL_AND_CODE.size:
            channel, code = _CHANNEL_AND_CODE.unpack(data)
            if channel < _CHANNELS and code <= _HIGHEST_CODE:
                return {self.records[channel]: code}
        return dict.fromkeys(self.records)

    def restore(self, disturbed: bool, outage: bool) -> Script[None]:
        unconfirmed = [record for record in self.records if record.unconfirmed is not None]
        if not disturbed:
            for record in self.records if outage else unconfirmed:
                record.lose()
            return
        wanted = {record: record.intended for record in self.records}
        # In a frame that lost its channel byte, the low byte has chosen the channel.
        for channel in {record.unconfirmed & 0xFF for record in unconfirmed}:
            if channel < _CHANNELS and wanted[self.records[channel]] is None:
                self.records[channel].damage()
        for record, code in wanted.items():
            if code is not None:
                yield from self.set(record, code)

    def _unless_away(self, transfer: Script[object]) -> Script[None]:
        try:
            yield from transfer
        except NoAcknowledgeError:
            for record in self.records:
                record.lose()
            raise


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
        drive = Drive(
            [self._outputs.records[channel]],
            lambda volts: [self._code(volts)],
            lambda codes: self._volts(codes[0]),
        )
        return Channel(
            self._source,
            f"output {channel} of {self._name}",
            float,
            key=channel,
            unit="V",
            minimum=0,
            maximum=self._full_scale,
            step=self._volts(1),
            drive=drive,
        )

    def _plan(self, channels: Sequence[Channel[Any]]) -> Sequence[Fetch]:
        return [Fetch(channels, self._outputs.check_presence, self._bus.read_time(1))]

    def _write_channels(self, changes: Sequence[Change]) -> Script[None]:
        ((record, code),) = changes[-1].targets.items()
        return self._bus.link.retried(lambda: self._outputs.set(record, code))

    def _code(self, volts: float) -> int:
        return round(volts / self._full_scale * _HIGHEST_CODE)

    def _volts(self, code: int) -> float:
        return min(code * self._full_scale / _HIGHEST_CODE, self._full_scale)
