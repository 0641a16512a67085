"""The I2C-Modem's public calls."""

from collections.abc import Sequence
from typing import Self, Unpack

from xmodio.channels import Script, Targets
from xmodio.devices.base import Device, LinkOptions, PortLike
from xmodio.devices.i2c_modem.bus import Bus
from xmodio.devices.i2c_modem.expander import Expander, may_be_expander
from xmodio.devices.i2c_modem.interrupts import InterruptWatch
from xmodio.devices.i2c_modem.synchronise import Synchroniser
from xmodio.errors import DeviceError, NoAcknowledgeError
from xmodio.link.steps import Upset, ask
from xmodio.protocol import i2c_modem as protocol
from xmodio.protocol.i2c_modem import LONGEST_TRANSFER, BusStatus
from xmodio.support import checks
from xmodio.transport.base import LineSettings


class I2CModem(Device):
    """Horter's I2C-Modem. Addresses here have 7 bits: half of what Horter's cards print."""

    _bus: Bus
    _synchroniser: Synchroniser
    _interrupts: InterruptWatch | None

    @classmethod
    def open(
        cls,
        port: PortLike,
        *,
        baudrate: int = 19200,
        timeout: float = 0.1,
        speed: int = 43_000,
        interrupt: bool = False,
        sweep: float = 1.0,
        **options: Unpack[LinkOptions],
    ) -> Self:
        """Make a driver for `async with`. `speed` is the bus clock in hertz.

        With `interrupt`, polled input cards are read only when INT is low, and every `sweep`
        seconds. INT must then be wired from each of them to the modem.
        """
        self = cls(port, LineSettings(baudrate), timeout, options)
        bus = self._bus = Bus(self._link, _speed(speed))
        self._synchroniser = Synchroniser(bus)
        watch = InterruptWatch(bus, checks.positive("sweep", sweep))
        self._interrupts = watch if checks.boolean("interrupt", interrupt) else None
        return self

    async def ident(self) -> None:
        """Return if the modem answers, and raise if not."""
        await self._link.call(protocol.IDENT)

    async def version(self) -> tuple[int, int]:
        """The firmware's major and minor version. Raises `DeviceError` if it has no VERSION."""

        def script() -> Script[tuple[int, int]]:
            prover = self._bus.prover
            if prover.version == b"":  # two lost replies look the same, so try once more
                prover.version = None
                self._link.distrust()
                yield protocol.IDENT
            if prover.version == b"":
                raise DeviceError(f"{self.name}: the modem's firmware has no VERSION command")
            return (yield from ask(protocol.VERSION))

        return await self._link.run(script(), "VERSION")

    async def status(self) -> BusStatus:
        """The levels of SDA, SCL and INT."""
        with self._synchroniser.only_looking():
            return await self._link.run(self._bus.sda.status(), "STATUS")

    async def set_speed(self, speed: int) -> None:
        """Set the bus clock in hertz, now and again whenever the modem may have forgotten it."""
        hertz = _speed(speed)

        def script() -> Script[None]:
            yield protocol.speed(hertz)
            self._bus.transfers.speed = hertz

        await self._link.run(script(), "SPEED")

    async def read(self, address: int, count: int, *, repeatable: bool = False) -> bytes:
        """Read 1 to 16 bytes. Only a `repeatable` transfer is sent again after a line fault."""
        address = _address(address)
        count = checks.integer("count", count, 1, LONGEST_TRANSFER)
        return await self._link.run(self._read(address, count, repeatable), "READ")

    async def write(
        self, address: int, data: bytes | Sequence[int], *, repeatable: bool = False
    ) -> None:
        """Write 1 to 16 bytes. Only a `repeatable` transfer is sent again after a line fault."""
        address, payload = _address(address), _payload(data)
        script = self._write(address, payload, repeatable)
        await self._link.writes.run(script, "WRITE", self._targets(address, payload))

    async def write_then_read(
        self, address: int, data: bytes | Sequence[int], count: int, *, repeatable: bool = False
    ) -> bytes:
        """Write and then read, with no other transfer between. There is no repeated start."""
        address, payload = _address(address), _payload(data)
        count = checks.integer("count", count, 1, LONGEST_TRANSFER)

        def group() -> Script[bytes]:
            yield from self._write(address, payload, False)
            return (yield from self._read(address, count, False))

        script = self._link.retried(group) if repeatable else group()
        targets = self._targets(address, payload)
        if targets:
            return await self._link.writes.run(script, "WRITE and READ", targets)
        return await self._link.run(script, "WRITE and READ")

    async def scan(self) -> list[int]:
        """The addresses from 0x08 to 0x77 that answer a read. Nothing is written."""
        found = []
        for address in protocol.UNRESERVED_ADDRESSES:
            try:
                with self._synchroniser.only_looking():
                    await self._link.run(self._look_for(address), "READ")
            except NoAcknowledgeError:
                continue
            found.append(address)
        if not found and not self._link.replays_first_release and not (await self.status()).scl:
            raise DeviceError(f"{self.name}: SCL is held low. Check the cards' power and bus cable")
        return found

    def _look_for(self, address: int) -> Script[bytes]:
        transfers = self._bus.transfers
        if transfers.dialect.unchecked_read:
            raise DeviceError(
                f"{self.name}: this modem answers a READ of an absent chip with FF, as if it were "
                "there, so its bus cannot be scanned. Take the addresses from the cards' jumpers"
            )
        transfers.expect_nobody(address)
        return (yield from self._read(address, 2, True))  # one byte can hang an LM75

    def _read(self, address: int, count: int, repeatable: bool) -> Script[bytes]:
        return (yield from self._bus.raw_read(address, self._bus.read(address, count, repeatable)))

    def _targets(self, address: int, data: bytes) -> Targets:
        if may_be_expander(address) and address not in self._bus.chips:
            self._bus.state(address, Expander)
        chip = self._bus.chips.get(address)
        return {} if chip is None else chip.raw_targets(data)

    def _write(self, address: int, data: bytes, repeatable: bool) -> Script[None]:
        chip = self._bus.chips.get(address)

        def attempt() -> Script[None]:
            write = self._bus.write(address, data)
            return write if chip is None else chip.raw_write(write, data)

        yield from self._link.retried(attempt) if repeatable else attempt()

    def _synchronise(self, upset: Upset) -> Script[None]:
        return self._synchroniser.run(upset)


def _address(address: int) -> int:
    if isinstance(address, int) and 0x7F < address <= 0xFF:
        raise ValueError(
            f"address must be from 0 to 127, not {address}. "
            f"If that is the 8-bit form, use {address >> 1:#04x}"
        )
    return checks.integer("address", address, 0, 0x7F)


def _payload(data: bytes | Sequence[int]) -> bytes:
    if isinstance(data, int | str):  # bytes(3) would be three zeros
        raise TypeError(f"data must be bytes or a list of integers, not {data!r}")
    payload = bytes(checks.integer("a data byte", byte, 0, 0xFF) for byte in data)
    if not 1 <= len(payload) <= LONGEST_TRANSFER:
        raise ValueError(f"data must have 1 to {LONGEST_TRANSFER} bytes, not {len(payload)}")
    return payload


def _speed(hertz: int) -> int:
    if hertz not in protocol.SPEEDS:
        allowed = ", ".join(map(str, protocol.SPEEDS))
        raise ValueError(f"speed must be one of {allowed} hertz, not {hertz!r}")
    return int(hertz)
