"""What all chip drivers share."""

from collections.abc import Sequence
from typing import Any, ClassVar, TypeVar

from xmodio.channels import Change, Channel, Fetch, Script, Source
from xmodio.devices.i2c_modem.driver import I2CModem
from xmodio.support import checks

T = TypeVar("T")


class Chip:
    """A chip behind an I2C-Modem. Making one sends nothing."""

    _ADDRESSES: ClassVar[Sequence[range]]

    def __init__(self, modem: I2CModem, address: int) -> None:
        if not isinstance(modem, I2CModem):
            raise TypeError(f"modem must be an I2CModem, not {modem!r}")
        self.address = self._seven_bits(address)
        self._bus = modem._bus
        self._name = f"{type(self).__name__} at {self.address:#04x}"
        self._source = Source(self._name, self._bus.link, self._plan, self._write_channels)

    def __repr__(self) -> str:
        return f"<{self._name} on {self._bus.link.name}>"

    def _plan(self, channels: Sequence[Channel[Any]]) -> Sequence[Fetch]:
        raise NotImplementedError

    def _write_channels(self, changes: Sequence[Change]) -> Script[None]:
        raise TypeError(f"{self._name} has no outputs")

    async def _read(self, script: Script[T]) -> T:
        return await self._bus.link.run(script, f"read of {self._name}")

    @classmethod
    def _seven_bits(cls, address: int) -> int:
        """Take either form of the address: for one kind of chip their ranges do not overlap."""
        address = checks.integer("address", address, -(2**31), 2**31)
        for candidate in (address, address >> 1):
            if any(candidate in addresses for addresses in cls._ADDRESSES):
                return candidate
        seven = " or ".join(f"{r[0]:#04x} to {r[-1]:#04x}" for r in cls._ADDRESSES)
        eight = " or ".join(f"{2 * r[0]} to {2 * r[-1] + 1}" for r in cls._ADDRESSES)
        raise ValueError(
            f"a {cls.__name__}'s address must be {seven} (8-bit form: {eight}), "
            f"not {address:#04x} ({address})"
        )
