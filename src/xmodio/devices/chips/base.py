"""What all chip drivers share."""

from collections.abc import Sequence
from typing import Any, ClassVar, TypeVar

from xmodio.channels import Change, Script, Targets
from xmodio.devices.hardware import Hardware, Shared
from xmodio.devices.i2c_modem.bus import Bus, ChipState
from xmodio.devices.i2c_modem.driver import I2CModem
from xmodio.devices.queries import Query
from xmodio.protocol.i2c_modem import LONGEST_TRANSFER
from xmodio.support import checks

T = TypeVar("T")


class PlainChipState(ChipState):
    """Of a chip whose outputs are set one by one, and whose bytes only its driver understands."""

    def __init__(self, bus: Bus, address: int) -> None:
        super().__init__(bus, address)
        self.shared = Shared(bus.link)

    def raw_targets(self, data: bytes) -> Targets:
        return dict.fromkeys(self.shared.outputs.records())

    def doubt(self) -> None:
        self.shared.outputs.after_fault(outage=True)

    def restore(self, disturbed: bool, outage: bool) -> Script[None]:
        if disturbed:
            yield from self.shared.outputs.rewrite()
        else:
            self.shared.outputs.after_fault(outage)


class Chip(Hardware):
    """A chip behind an I2C-Modem. Making one sends nothing.

    A subclass gives the ranges of its 7-bit `addresses`.

    `address` is this chip's own, in the 7-bit form.
    """

    addresses: ClassVar[Sequence[range]] = ()
    _STATE: ClassVar[type[ChipState]] = PlainChipState

    def __init__(self, modem: I2CModem, address: int) -> None:
        if not isinstance(modem, I2CModem):
            raise TypeError(f"modem must be an I2CModem, not {modem!r}")
        self.address: int = seven_bits(type(self), address)
        self._bus = modem._bus  # noqa: SLF001 - the bus is for chip drivers, not for users
        self._name = f"{type(self).__name__} at {self.address:#04x}"
        self._transfers: dict[tuple[bytes, int], Query[bytes]] = {}
        # This claims the address: an LM75's pointer would switch off the output of a PCF8591.
        self._state = self._bus.state(self.address, self._STATE)
        super().__init__(self._bus.link, self._name)

    def __repr__(self) -> str:
        return f"<{self._name} on {self._link.name}>"

    def _transfer(self, write: bytes = b"", *, read: int = 0) -> Query[bytes]:
        """Write some bytes and then read some, up to 16 each. The result is what was read."""
        write = checks.octets("write", write)
        if not (write or read) or max(len(write), read) > LONGEST_TRANSFER or read < 0:
            raise ValueError(f"a transfer writes or reads 1 to {LONGEST_TRANSFER} bytes")
        bus = self._bus

        def script() -> Script[bytes]:
            if write:
                yield from bus.write(self.address, write, checked=not read)
            return (yield from bus.read(self.address, read)) if read else b""

        time = (bus.write_time(len(write)) if write else 0) + (bus.read_time(read) if read else 0)
        query = Query(script, time)
        # Channels that ask for the same bytes share each poll.
        return self._transfers.setdefault((write, read), query) if read else query

    async def _read(self, script: Script[T]) -> T:
        return await self._link.run(script, f"read of {self._name}")

    @property
    def _shared(self) -> Shared:
        if not isinstance(self._state, PlainChipState):
            raise TypeError(f"{self._name} makes its own channels, and can have no others")
        return self._state.shared

    def _write_channels(self, changes: Sequence[Change]) -> Script[None]:
        return self._bus.set_outputs(changes, super()._write_channels)

    def _presence(self) -> Query[Any]:
        return self._transfer(read=2)  # one byte can hang some chips

    def _title_of(self, name: str) -> str:
        return f"{name} of {self._name}"


def check_addresses(kind: type[Chip]) -> None:
    if not kind.addresses or not all(isinstance(each, range) and each for each in kind.addresses):
        raise TypeError(f"{kind.__name__}.addresses must be ranges, as in (range(0x48, 0x50),)")


def seven_bits(kind: type[Chip], address: int) -> int:
    """Take either form of a chip's address. Where both would fit, it has 7 bits."""
    check_addresses(kind)
    address = checks.integer("address", address, -(2**31), 2**31)
    for candidate in (address, address >> 1):
        if any(candidate in addresses for addresses in kind.addresses):
            return candidate
    seven = " or ".join(f"{r[0]:#04x} to {r[-1]:#04x}" for r in kind.addresses)
    eight = " or ".join(f"{2 * r[0]} to {2 * r[-1] + 1}" for r in kind.addresses)
    raise ValueError(
        f"a {kind.__name__}'s address must be {seven} (8-bit form: {eight}), "
        f"not {address:#04x} ({address})"
    )
