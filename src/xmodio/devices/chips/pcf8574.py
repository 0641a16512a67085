"""The PCF8574 and PCF8574A: eight quasi-bidirectional pins."""

import functools
from collections.abc import Sequence
from typing import Any, ClassVar, TypeVar

import attrs

from xmodio.channels import Change, Fetch
from xmodio.devices.i2c_modem.driver import I2CModem
from xmodio.devices.i2c_modem.expander import EXPANDER_ADDRESSES, Expander
from xmodio.devices.latch import input_bits, output_bits
from xmodio.driver import Channel, Chip, ChipType, Pins, Script, numbered
from xmodio.support import checks

T = TypeVar("T")


class PCF8574(Chip):
    """A digital card. Pins in the mask `inputs` are inputs; the others are outputs.

    `active_low` is True or a mask of the pins that are on while low. The first write to a pin
    must set all eight: the other outputs take their bits from `initial`, or by default keep
    the levels that they have at that moment.
    """

    addresses: ClassVar[Sequence[range]] = EXPANDER_ADDRESSES
    _STATE = Expander

    def __init__(
        self,
        modem: I2CModem,
        address: int,
        *,
        inputs: int = 0,
        active_low: bool | int = False,
        initial: int | None = None,
    ) -> None:
        super().__init__(modem, address)
        self._inputs = checks.integer("inputs", inputs, 0, 0xFF)
        if isinstance(active_low, bool):
            active_low = 0xFF * active_low
        self._inverted = checks.integer("active_low", active_low, 0, 0xFF)
        if initial is not None:
            initial = checks.integer("initial", initial, 0, 0xFF) ^ self._inverted
        self._initial = initial
        self._card = self._bus.state(self.address, Expander)
        self._card.add_driver(self._inputs, self._inverted, initial)
        self._interrupts = modem._interrupts  # noqa: SLF001 - INT serves only these cards

    async def read(self) -> int:
        """The levels of all eight pins, with polarity applied. A loaded output reads as low."""
        return await self._read(self._read_pins(0xFF))

    async def write(self, value: int) -> None:
        """Set all outputs. The bits of input pins are ignored."""
        outputs = 0xFF & ~self._inputs
        await self.port(output=True).write(checks.integer("value", value, 0, 0xFF) & outputs)

    async def read_pin(self, pin: int) -> bool:
        """Whether the pin is on: high, or low with `active_low`."""
        mask = 1 << checks.integer("pin", pin, 0, 7)
        return bool(await self._read(self._read_pins(mask)))

    async def write_pin(self, pin: int, value: bool) -> None:
        """Set one output, and leave the others alone."""
        channel = self.pin(pin)
        if not channel.writable:
            raise ValueError(f"{channel.name} is an input (inputs={self._inputs:#04x})")
        await channel.write(value)

    def pin(self, pin: int) -> Channel[bool]:
        """One pin as a channel."""
        mask = 1 << checks.integer("pin", pin, 0, 7)
        return self._channel(f"pin {pin} of {self._name}", bool, mask, not mask & self._inputs)

    def port(self, *, output: bool | None = None) -> Channel[int]:
        """The output pins, or else the input pins, as one channel; the other bits are 0."""
        if output is None:
            output = self._inputs != 0xFF
        mask = 0xFF & ~self._inputs if output else self._inputs
        if not mask:
            missing = "outputs" if output else "inputs"
            raise ValueError(f"{self._name} has no {missing} (inputs={self._inputs:#04x})")
        return self._channel(self._name, int, mask, output)

    def _channel(self, name: str, kind: type[T], mask: int, output: bool) -> Channel[T]:
        if output:
            return output_bits(
                self._source, name, None, kind, mask, self._inverted, self._card.latch
            )
        levels = functools.partial(self._card.trusted, mask=mask)
        return input_bits(self._source, name, None, kind, mask, self._inverted, levels)

    def _read_pins(self, mask: int) -> Script[int]:
        inputs = mask & self._inputs
        levels = yield from self._card.read(release=bool(inputs))
        return (self._card.trusted(levels, inputs) ^ self._inverted) & mask

    def _plan(self, channels: Sequence[Channel[Any]]) -> Sequence[Fetch]:
        watch, card = self._interrupts, self._card
        if watch is None or any(channel.writable for channel in channels):
            release = not all(channel.writable for channel in channels)
            return [Fetch(channels, lambda: card.read(release), self._bus.read_time(1))]
        watch.watch(card)
        return [Fetch(channels, lambda: watch.read(card), watch.wire_time())]

    def _write_channels(self, changes: Sequence[Change]) -> Script[None]:
        write = functools.partial(self._card.write, inputs=self._inputs, initial=self._initial)
        return self._bus.set_outputs(changes, write)


class PCF8574A(PCF8574):
    """A PCF8574 at the addresses 0x38 to 0x3F."""

    addresses = EXPANDER_ADDRESSES[1:]


TYPE = ChipType(
    PCF8574,
    {
        **numbered("P", range(8), PCF8574.pin),
        "inputs": lambda chip: chip.port(output=False),
        "outputs": lambda chip: chip.port(output=True),
    },
    options={"inputs": Pins, "active_low": Pins, "initial": Pins},
    model="xmodio.sim.chips.pcf8574:PCF8574Model",
)
TYPE_A = attrs.evolve(TYPE, driver=PCF8574A)
