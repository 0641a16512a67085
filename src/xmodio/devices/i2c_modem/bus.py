"""Transfers on the modem's bus, and what is known about the chips on it."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from xmodio.channels import Change, Script, Targets, tracked
from xmodio.devices.i2c_modem.prover import Prover
from xmodio.devices.i2c_modem.sda import SdaWatch
from xmodio.devices.i2c_modem.transfers import Transfers
from xmodio.link.link import Link
from xmodio.protocol import i2c_modem as protocol

C = TypeVar("C", bound="ChipState")


class ChipState:
    """What all drivers of one chip share, so that two of them cannot undo each other's writes."""

    def __init__(self, bus: "Bus", address: int) -> None:
        self.bus, self.address = bus, address

    def raw_read(self, read: Script[bytes]) -> Script[bytes]:
        """Run a read that goes past the chip's driver."""
        return read

    def raw_targets(self, data: bytes) -> Targets:
        """The outputs that a write past the chip's driver sets."""
        return {}

    def raw_write(self, write: Script[None], data: bytes) -> Script[None]:
        """Run a write that goes past the chip's driver."""
        return tracked(write, self.raw_targets(data), self.bus.link.asked_at)

    def doubt(self) -> None:
        """A write that seemed confirmed may not have reached this chip."""

    def was_hit(self, outage: bool) -> Script[bool]:
        """Whether to repair this chip after a spoiled WRITE of which the modem told nothing.

        What a power cut has switched off must stay off.
        """
        yield from ()
        return not outage

    def restore(self, disturbed: bool, outage: bool) -> Script[None]:
        """Put things right after a fault on the line.

        `disturbed`: a damaged WRITE or our padding may have reached this chip. `outage`: the
        modem was away, so the chip may have lost power.
        """
        yield from ()


class Bus:
    def __init__(self, link: Link, speed: int) -> None:
        self.link = link
        self.chips: dict[int, ChipState] = {}
        self.prover = Prover(link)
        self.sda = SdaWatch(link, self._doubt)
        self.transfers = Transfers(link, self.prover, self.sda, speed)
        # The first byte last written to each chip, which mostly selects what a read gives.
        self._selected: dict[int, int] = {}

    def state(self, address: int, kind: type[C]) -> C:
        if address not in self.chips:
            self.chips[address] = kind(self, address)
        state = self.chips[address]
        if not isinstance(state, kind):
            raise ValueError(f"address {address:#04x} already belongs to another kind of chip")
        return state

    def read(self, address: int, count: int, repeatable: bool = False) -> Script[bytes]:
        if repeatable:
            return self.link.retried(lambda: self._read(address, count))
        return self._read(address, count)

    def raw_read(self, address: int, read: Script[bytes]) -> Script[bytes]:
        """Run a read that goes past the chip's driver."""
        chip = self.chips.get(address)
        return read if chip is None else chip.raw_read(read)

    def write(self, address: int, data: bytes, checked: bool = True) -> Script[None]:
        """A write need not be `checked` for a stuck bus if a read follows, which shows that."""
        yield from self.sda.before_write()
        self._selected[address] = data[0]
        yield from self.transfers.write(address, data, self.raw_read)
        if checked:
            yield from self.sda.after_write(address)
        self._learn_dialect_soon()

    def set_outputs(
        self, changes: Sequence[Change], write: Callable[[Sequence[Change]], Script[None]]
    ) -> Script[None]:
        """Run a chip's `write`, and make sure of it where the modem's OK says too little."""
        if any(change.owed for change in changes):
            self.sda.forget()
        self.transfers.ok_is_ambiguous = False
        yield from write(changes)
        if self.transfers.ok_is_ambiguous:
            yield from write(changes)

    def read_time(self, count: int) -> float:
        return self.link.wire_time(protocol.read(0, count, self.transfers.speed, None))

    def write_time(self, count: int) -> float:
        return self.link.wire_time(protocol.write(0, bytes(count), self.transfers.speed))

    def _read(self, address: int, count: int) -> Script[bytes]:
        data = yield from self.transfers.read(address, count)
        yield from self.sda.after_read((address, self._selected.get(address)), data)
        self._learn_dialect_soon()
        return data

    def _learn_dialect_soon(self) -> None:
        """The bus works now, but was stuck when that should have been done."""
        if not (self.transfers.dialect.reads_known or self.transfers.recovering):
            self.link.distrust()

    def _doubt(self, address: int) -> None:
        if address in self.chips:
            self.chips[address].doubt()
