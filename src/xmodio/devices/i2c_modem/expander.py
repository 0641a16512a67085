"""The copy of a PCF8574's latch. The chip gives back pin levels only, never the latch itself."""

import logging
import math

from xmodio.channels import Script
from xmodio.devices.i2c_modem.bus import Bus, ChipState
from xmodio.devices.latch import Latch, tracked
from xmodio.errors import NoAcknowledgeError

log = logging.getLogger("xmodio.devices")

EXPANDER_ADDRESSES = (range(0x20, 0x28), range(0x38, 0x40))
# A write sends all eight bits, which would turn outputs back on after an unnoticed power cut.
# So the card is read first, unless its last answer is too recent for a power cut to fit in.
_SHORTEST_POWER_CUT = 0.1
# A stream of writes could still hide a mere dip, so it is interrupted by a read this often.
_TRUSTED_FOR = 2.0


def may_be_expander(address: int | None) -> bool:
    return any(address in addresses for addresses in EXPANDER_ADDRESSES)


class Expander(ChipState):
    """All values are levels on the wire. Raw one-byte writes are followed too."""

    def __init__(self, bus: Bus, address: int) -> None:
        super().__init__(bus, address)
        self.latch = Latch()
        self.has_driver = False
        self.inputs = 0
        # The latest pin levels, or None once something may have cleared INT behind them.
        self.levels: int | None = None
        self.read_at = -math.inf
        self._checked_at = self._written_at = -math.inf
        self._driven = False
        self._seen_high = 0

    def add_driver(self, inputs: int) -> None:
        # A driver that is only made, or only reads, must not release another's outputs.
        self.inputs = self.inputs & inputs if self.has_driver else inputs
        self.has_driver = True

    def read(self, repeatable: bool = True) -> Script[int]:
        levels = yield from self._read_levels(repeatable)
        self._observe(levels)
        return levels

    def driven_levels(self, levels: int) -> int:
        """Pin levels, with outputs as we drive them: a loaded output reads 0 either way."""
        written = self.latch.written & ~self.inputs
        return levels & ~written | self.latch.value & written

    def write(self, mask: int, bits: int, inputs: int, initial: int | None) -> Script[None]:
        """`inputs` and `initial` are those of the driver that writes."""
        self.inputs = inputs
        yield from self.bus.link.retried(lambda: self._write(mask, bits, initial))

    def raw_read(self, read: Script[bytes]) -> Script[bytes]:
        self.levels = None
        return read

    def raw_write(self, write: Script[None], data: bytes) -> Script[None]:
        if len(data) > 1 and not self.has_driver:  # some other chip lives at this address
            self.latch, self._driven = Latch(), False
            yield from write
        else:
            yield from self._tracked(write, 0xFF, data[-1])

    def restore(self, disturbed: bool, outage: bool) -> Script[None]:
        latch = self.latch
        self.levels = None
        if self.inputs == 0xFF:
            yield from self.bus.write(self.address, b"\xff")
            return
        if not disturbed and not (self.has_driver and (self._driven or latch.unconfirmed)):
            return
        levels = yield from self._read_levels(repeatable=False)
        latch.settle(levels)
        if not disturbed and (levels & ~latch.value & latch.written or not self._driven):
            self._observe(levels)  # not our doing, so a power cut: nothing is put back unasked
            return
        wanted = latch.value & latch.known | levels & ~latch.known | self.inputs
        if wanted != levels or (self.has_driver and self._driven):
            yield from self.bus.write(self.address, bytes([wanted]))
            self.levels = None

    def _write(self, mask: int, bits: int, initial: int | None) -> Script[None]:
        latch = self.latch
        kept = 0xFF & ~mask & ~self.inputs
        if not self._driven and initial is not None:
            base = initial
        else:
            if kept and (not self._driven or (kept & ~latch.value and self._may_be_reset())):
                yield from self.read(repeatable=False)
            base = latch.value
        value = base & kept | bits & mask | self.inputs
        first = not self._driven
        yield from self._tracked(self.bus.write(self.address, bytes([value])), mask, value)
        latch.value, latch.known = value, 0xFF
        latch.written = 0xFF & ~latch.lost
        if first or not kept:
            self._checked_at = self.bus.link.now()

    def _may_be_reset(self) -> bool:
        now, answered_at = self.bus.link.now(), max(self._checked_at, self._written_at)
        return now - answered_at > _SHORTEST_POWER_CUT or now - self._checked_at > _TRUSTED_FOR

    def _tracked(self, write: Script[None], mask: int, value: int) -> Script[None]:
        self.levels = None
        try:
            yield from tracked(write, [(self.latch, mask, value)])
        except NoAcknowledgeError:
            self._checked_at = -math.inf
            raise
        self._driven, self._written_at = True, self.bus.link.now()

    def _read_levels(self, repeatable: bool) -> Script[int]:
        self.levels, self._checked_at = None, -math.inf
        (levels,) = yield from self.bus.read(self.address, 1, repeatable)
        self.levels = levels
        self.read_at = self._checked_at = self.bus.link.now()
        return levels

    def _observe(self, levels: int) -> None:
        latch = self.latch
        latch.settle(levels)
        driven_high = latch.value & (0xFF if self._driven else latch.written)
        if latch.observe(levels | driven_high | self.inputs) & ~self.inputs:
            log.warning(
                "%s: the card at %#04x no longer holds what was written, as after a power cut",
                self.bus.link.name,
                self.address,
            )
        # A pin that has never read high is a loaded output; one that has is being held low.
        latch.doubtful = driven_high & self._seen_high & ~levels & ~self.inputs
        self._seen_high |= levels
