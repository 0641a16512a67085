"""The PCF8591: four 8-bit analog inputs and one output."""

from collections.abc import Sequence
from typing import Any

from xmodio.channels import Change, Drive, Fetch
from xmodio.devices.chips.pcf8591_state import AUTO_INCREMENT, OUTPUT_ON, Converter
from xmodio.devices.i2c_modem.driver import I2CModem
from xmodio.driver import Channel, Chip, ChipType, Script, numbered
from xmodio.support import checks
from xmodio.support.checks import Spelled
from xmodio.values import AnalogValue


class PCF8591Mode(Spelled):
    """How the four pins make up channels, in the order of the datasheet's modes 0 to 3.

    `SINGLE_ENDED` has AIN0 to AIN3. `THREE_DIFFERENTIAL` has AIN0 to AIN2, each against AIN3.
    `MIXED` has AIN0, AIN1, and AIN2 against AIN3. `TWO_DIFFERENTIAL` has AIN0 against AIN1, and
    AIN2 against AIN3.
    """

    SINGLE_ENDED = "single-ended"
    THREE_DIFFERENTIAL = "three-differential"
    MIXED = "mixed"
    TWO_DIFFERENTIAL = "two-differential"


# For each mode and channel: whether it is a difference, and so signed.
_SIGNED = ((False,) * 4, (True,) * 3, (False, False, True), (True,) * 2)


class PCF8591(Chip):
    """An analog card, on which code 255 is `full_scale` volts.

    Reading switches the output driver on, at the chip's last DAC value (0 V after power-on).
    With `output=False` the output is left floating instead, and channels are read one by one.
    """

    addresses = (range(0x48, 0x50),)
    _STATE = Converter

    def __init__(
        self,
        modem: I2CModem,
        address: int,
        *,
        full_scale: float = 10.0,
        mode: PCF8591Mode | str | int = PCF8591Mode.SINGLE_ENDED,
        output: bool = True,
    ) -> None:
        super().__init__(modem, address)
        self._full_scale = checks.positive("full_scale", full_scale)
        if isinstance(mode, str):
            mode = list(PCF8591Mode).index(PCF8591Mode(mode))
        self._signed = _SIGNED[checks.integer("mode", mode, 0, 3)]
        self._output_on = checks.boolean("output", output)
        self._control = mode << 4 | OUTPUT_ON * self._output_on
        self._chip = self._bus.state(self.address, Converter)
        self._chip.expect(self._control | AUTO_INCREMENT)

    async def read(self, channel: int) -> AnalogValue:
        """Convert one channel. Differences are signed."""
        channel = self._checked(channel)
        return self._value(channel, (await self._read(self._fetch([channel])))[channel])

    async def read_all(self) -> list[AnalogValue]:
        """Convert every channel of the mode: four, three, three or two."""
        codes = await self._read(self._fetch(range(len(self._signed))))
        return [self._value(channel, code) for channel, code in codes.items()]

    async def write(self, volts: float) -> None:
        """Set the output, from 0 to `full_scale`."""
        await self.output().write(volts)

    def input(self, channel: int) -> Channel[float]:
        """An input as a channel, in volts."""
        channel = self._checked(channel)

        def decode(codes: dict[int, int]) -> float:
            return self._volts(self._raw(channel, codes[channel]))

        lowest = -128 if self._signed[channel] else 0
        return Channel(
            self._source,
            f"input {channel} of {self._name}",
            float,
            decode,
            key=channel,
            unit="V",
            minimum=self._volts(lowest),
            maximum=self._volts(lowest + 255),
            step=self._volts(1),
        )

    def output(self) -> Channel[float]:
        """The output as a channel, in volts. Its value is unknown until it has been written."""
        if not self._output_on:
            raise ValueError(f"{self._name} was made with output=False")
        drive = Drive(
            [self._chip.dac],
            lambda volts: [round(volts / self._full_scale * 255)],
            lambda codes: min(self._volts(codes[0]), self._full_scale),
        )
        return Channel(
            self._source,
            f"output of {self._name}",
            float,
            unit="V",
            minimum=0,
            maximum=self._full_scale,
            step=self._volts(1),
            drive=drive,
        )

    def _plan(self, channels: Sequence[Channel[Any]]) -> Sequence[Fetch]:
        keys = {channel.key for channel in channels}
        wanted = [number for number in range(len(self._signed)) if number in keys] or [0]
        bus = self._bus
        if self._reads_all(wanted):
            time = bus.write_time(1) + bus.read_time(1 + len(self._signed))
        else:
            time = len(wanted) * (bus.write_time(1) + bus.read_time(2))
        return [Fetch(channels, lambda: self._fetch(wanted), time)]

    def _reads_all(self, wanted: Sequence[int]) -> bool:
        return len(wanted) > 1 and self._output_on  # auto-increment needs the output on

    def _fetch(self, wanted: Sequence[int]) -> Script[dict[int, int]]:
        if self._reads_all(wanted):
            control = self._control | AUTO_INCREMENT
            return dict(enumerate((yield from self._chip.convert(control, len(self._signed)))))
        codes = {}
        for channel in wanted:
            (codes[channel],) = yield from self._chip.convert(self._control | channel, 1)
        return codes

    def _write_channels(self, changes: Sequence[Change]) -> Script[None]:
        code = changes[-1].targets[self._chip.dac]
        return self._bus.set_outputs(changes, lambda _: self._chip.set_output(code))

    def _checked(self, channel: int) -> int:
        return checks.integer("channel", channel, 0, len(self._signed) - 1)

    def _value(self, channel: int, code: int) -> AnalogValue:
        raw = self._raw(channel, code)
        return AnalogValue(raw, self._volts(raw))

    def _raw(self, channel: int, code: int) -> int:
        return code - 256 if self._signed[channel] and code > 127 else code

    def _volts(self, raw: int) -> float:
        return raw * self._full_scale / 255


TYPE = ChipType(
    PCF8591,
    {**numbered("AIN", range(4), PCF8591.input), "AOUT": PCF8591.output},
    options={"full_scale": float, "mode": int | str, "output": bool},
    model="xmodio.sim.chips.pcf8591:PCF8591Model",
)
