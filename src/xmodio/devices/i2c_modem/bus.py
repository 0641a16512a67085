"""Transfers on the modem's bus, and what is known about the chips on it."""

from typing import TypeVar

from xmodio.channels import Script, Targets, tracked
from xmodio.errors import NoAcknowledgeError
from xmodio.link.link import Link
from xmodio.link.steps import Listen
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

    def restore(self, disturbed: bool, outage: bool) -> Script[None]:
        """Put things right after a fault on the line.

        `disturbed`: a damaged WRITE or our padding may have reached this chip. `outage`: the
        modem was away, so the chip may have lost power.
        """
        yield from ()


class Bus:
    def __init__(self, link: Link, speed: int) -> None:
        self.link = link
        self.speed = speed
        self.version: bytes | None = None
        self.filler: bool | None = None
        self.chips: dict[int, ChipState] = {}

    def state(self, address: int, kind: type[C]) -> C:
        if address not in self.chips:
            self.chips[address] = kind(self, address)
        state = self.chips[address]
        if not isinstance(state, kind):
            raise ValueError(f"address {address:#04x} already belongs to another kind of chip")
        return state

    def read(self, address: int, count: int, repeatable: bool = False) -> Script[bytes]:
        try:
            data: bytes = yield protocol.read(address, count, self.speed, self.filler, repeatable)
        except NoAcknowledgeError:
            if self.filler is None:
                yield from self._learn_filler(count)
            raise
        return data

    def write(self, address: int, data: bytes, repeatable: bool = False) -> Script[None]:
        request = protocol.write(address, data, self.speed, repeatable)
        try:
            yield request
        except NoAcknowledgeError:
            # Without its first byte, a longer frame can look like a refused write and a new start.
            if len(data) > 1 and 0x40 <= request.frame[1] < 0x40 + len(data) - 1:
                self.link.distrust(request)
            raise

    def read_time(self, count: int) -> float:
        return self.link.wire_time(protocol.read(0, count, self.speed, None))

    def write_time(self, count: int) -> float:
        return self.link.wire_time(protocol.write(0, bytes(count), self.speed))

    def _learn_filler(self, count: int) -> Script[None]:
        """Find out, once, whether this modem pads a failed READ; the manual does not say."""
        link = self.link
        missing = 1 + count - len(link.last_reply)
        if missing:
            rest = yield Listen(b"", link.quiet_time, link.quiet_time, lambda b: len(b) >= missing)
            missing -= len(rest)
        if missing == 0:
            self.filler = True
        elif missing == count and (yield from self.ask_version()) == self.version:
            self.filler = False  # replies keep their order, so filler would have come first
        else:
            link.distrust()

    def ask_version(self) -> Script[bytes]:
        """Send VERSION and return whatever comes, without trusting it."""
        patience = self.link.timeout + self.link.quiet_time
        heard: bytes = yield Listen(
            protocol.VERSION.frame, patience, patience, lambda b: len(b) > 1
        )
        return heard
