"""The copy of a PCF8574's latch. The chip gives back pin levels only, never the latch itself."""

import logging
import math
from collections.abc import Sequence

from xmodio.channels import Change, OutputRecord, Script, Targets, tracked
from xmodio.devices.i2c_modem.bus import Bus, ChipState
from xmodio.devices.latch import Latch
from xmodio.errors import DeviceError, NoAcknowledgeError

log = logging.getLogger("xmodio.devices")

EXPANDER_ADDRESSES = (range(0x20, 0x28), range(0x38, 0x40))
# A write sends all eight bits, which would turn outputs back on after an unnoticed power cut.
# So the card is read first, unless its last answer is too recent for a power cut to fit in.
_SHORTEST_POWER_CUT = 0.1
# A stream of writes could still hide a mere dip, so it is interrupted by a read this often.
_TRUSTED_FOR = 2.0
# Where an absent card reads as FF, a card that keeps reading so must show itself this often.
_PRESENT_FOR = 1.0


def may_be_expander(address: int | None) -> bool:
    return any(address in addresses for addresses in EXPANDER_ADDRESSES)


class Expander(ChipState):
    """All values are levels on the wire. Raw writes are followed too."""

    def __init__(self, bus: Bus, address: int) -> None:
        super().__init__(bus, address)
        self.latch = Latch()
        self.has_driver = False
        self.inputs = 0
        # The latest pin levels, or None once something may have cleared INT behind them.
        self.levels: int | None = None
        self.read_at = -math.inf
        self._checked_at = self._written_at = -math.inf
        self._driven = self._initialised = False
        self._seen_high = 0
        # The pins whose latch is known to be high. Only they can work as inputs.
        self._released = 0
        self._active_low = 0
        self._initial: int | None = None
        self._present_at = -math.inf

    def add_driver(self, inputs: int, active_low: int, initial: int | None) -> None:
        # A driver that is only made, or only reads, must not release another's outputs.
        self.inputs = self.inputs & inputs if self.has_driver else inputs
        self.has_driver = True
        self._active_low |= active_low
        self._initial = self._initial if initial is None else initial

    def read(self, release: bool = True) -> Script[int]:
        """With `release`, input pins that an earlier program may have left low are set free."""
        return self.bus.link.retried(self._read_inputs if release else self._read)

    def trusted(self, levels: int, mask: int) -> int:
        """Pass on what has just been read, unless an input in `mask` may be held by its latch."""
        if mask & ~self._released and (held := mask & self._held_inputs()):
            raise DeviceError(
                f"{self.bus.link.name}: the inputs {held:#04x} of the card at {self.address:#04x} "
                "read low, perhaps because its latch was left low. They cannot be released, as "
                "that could move outputs whose state is not known. Write the card's outputs first"
            )
        return levels

    def write(self, changes: Sequence[Change], inputs: int, initial: int | None) -> Script[None]:
        """`inputs` and `initial` are those of the driver that writes."""
        self.inputs = inputs
        mask, bits = self.latch.bits(changes)
        owed = changes[0].owed
        start = None if owed or self._initialised else initial
        yield from self.bus.link.retried(lambda: self._write(mask, bits, start))
        self._initialised |= not owed

    def raw_read(self, read: Script[bytes]) -> Script[bytes]:
        self.levels = None
        return read

    def raw_targets(self, data: bytes) -> Targets:
        if len(data) > 1 and not self.has_driver:  # some other chip lives at this address
            return dict.fromkeys(self.latch.records.values())
        return self.latch.targets(0xFF, data[-1])

    def raw_write(self, write: Script[None], data: bytes) -> Script[None]:
        targets = self.raw_targets(data)
        yield from self._tracked(write, targets, data[-1])
        self._driven = self._initialised = None not in targets.values()

    def doubt(self) -> None:
        for record in self.latch.records.values():
            record.overridden()
        self._released = 0

    def was_hit(self, outage: bool) -> Script[bool]:
        latch = self.latch
        self._released = 0
        if self.inputs == 0xFF or not (latch.known or latch.unconfirmed):
            return False
        low = ~(yield from self._read_levels()) & self._seen_high & ~self.inputs
        # A power cut leaves no output low, and a sound write leaves the old value or the new.
        return bool(low) and all(
            low != ~value & self._seen_high & ~self.inputs
            for value in (latch.value, self._with_unconfirmed(latch.value))
        )

    def restore(self, disturbed: bool, outage: bool) -> Script[None]:
        latch = self.latch
        self.levels = None
        if disturbed or outage:  # another program may have had the port
            self._released = 0
        if self.inputs == 0xFF:
            yield from self._send(0xFF, {})
            return
        if not disturbed and not (self.has_driver and (self._driven or latch.unconfirmed)):
            return
        levels = yield from self._read_levels()
        self._settle(levels)
        fallen = levels & ~latch.value & latch.written
        if not disturbed and (fallen or (outage and latch.unconfirmed) or not self._driven):
            self._observe(levels)  # not our doing, so nothing is put back unasked
            return
        wanted = latch.repaired(levels) if disturbed else latch.value
        wanted = self._with_unconfirmed(wanted) | self.inputs
        if wanted != levels or (self.has_driver and self._driven):
            changed = (wanted ^ latch.value) & latch.known | latch.unconfirmed
            yield from self._send(wanted, latch.targets(changed, wanted))

    def _read(self) -> Script[int]:
        levels = yield from self._read_levels()
        self._observe(levels)
        return levels

    def _read_inputs(self) -> Script[int]:
        levels = yield from self._read()
        if not self._held_inputs() or self._unclear_outputs(levels):
            return levels
        yield from self._send(self.latch.value | self.inputs, {})
        return (yield from self._read())

    def _held_inputs(self) -> int:
        return 0 if self.bus.link.replays_first_release else self.inputs & ~self._released

    def _unclear_outputs(self, levels: int) -> int:
        """The outputs whose latch is not known: a load can make a high one read low."""
        outputs = 0xFF & ~self.inputs
        if self._initial is not None:
            loaded = self._initial & ~self._seen_high
        else:
            loaded = 0 if self._seen_high & outputs else 0xFF
        loaded &= ~levels & ~self._active_low & ~self.latch.written
        return outputs & (loaded | self.latch.unconfirmed)

    def _write(self, mask: int, bits: int, initial: int | None) -> Script[None]:
        latch = self.latch
        kept = 0xFF & ~mask & ~self.inputs
        # `initial` is for the pins that nothing has been asked of.
        fresh = (
            0
            if initial is None
            else sum(bit for bit, record in latch.pins(kept) if record.requested is None)
        )
        adopted = kept & ~fresh
        if adopted and (not self._driven or (adopted & ~latch.value and self._may_be_reset())):
            yield from self._read()
        value = self._with_unconfirmed(latch.value) & adopted | (initial or 0) & fresh
        value |= bits & mask | self.inputs
        first = not self._driven
        yield from self._send(value, latch.targets(mask, value))
        for record, level in latch.targets(0xFF & ~mask, value).items():
            record.carried(level, self._written_at)
        self._driven = True
        if first or not kept:
            self._checked_at = self._written_at

    def _with_unconfirmed(self, byte: int) -> int:
        """Where a read could not tell what became of a write, the latest request counts."""
        for bit, record in self.latch.pins(self.latch.unconfirmed):
            byte = byte & ~bit | bit * record.intended
        return byte

    def _may_be_reset(self) -> bool:
        now, answered_at = self.bus.link.now(), max(self._checked_at, self._written_at)
        return now - answered_at > _SHORTEST_POWER_CUT or now - self._checked_at > _TRUSTED_FOR

    def _send(self, value: int, targets: Targets) -> Script[None]:
        return self._tracked(self.bus.write(self.address, bytes([value])), targets, value)

    def _tracked(self, write: Script[None], targets: Targets, value: int) -> Script[None]:
        self.levels = None
        self._released &= value
        try:
            yield from tracked(write, targets, self.bus.link.asked_at)
        except NoAcknowledgeError:
            self._checked_at = -math.inf
            raise
        self._written_at, self._released = self.bus.link.asked_at(), value

    def _read_levels(self) -> Script[int]:
        self.levels, self._checked_at = None, -math.inf
        (levels,) = yield from self.bus.read(self.address, 1)
        if self.bus.transfers.dialect.unchecked_read:
            yield from self._require_presence(levels)
        self.levels = levels
        self.read_at = self._checked_at = self.bus.link.asked_at()
        self._seen_high |= levels
        self._released |= levels
        return levels

    def _require_presence(self, levels: int) -> Script[None]:
        """A card whose pins are all high holds FF, so writing that to it moves nothing."""
        now, latch = self.bus.link.now(), self.latch
        if levels != 0xFF or latch.known & ~latch.value & ~self.inputs:
            self._present_at = -math.inf  # a low output that reads high counts as lost anyway
        elif now - self._present_at > _PRESENT_FOR:
            yield from self.bus.write(self.address, b"\xff")
            self._present_at = now

    def _settle(self, levels: int) -> None:
        # A pin that has never read high may be a loaded output, which reads low either way.
        self.latch.settle(levels, self.read_at, telling=self._seen_high)

    def _observe(self, levels: int) -> None:
        if self.inputs == 0xFF:
            return
        self._settle(levels)
        outputs = self.latch.pins(0xFF & ~self.inputs)
        if any([self._observe_pin(bit, record, levels) for bit, record in outputs]):  # noqa: C419
            log.warning(
                "%s: the card at %#04x no longer holds what was written, as after a power cut",
                self.bus.link.name,
                self.address,
            )

    def _observe_pin(self, bit: int, record: OutputRecord, levels: int) -> bool:
        driven_high = record.value == 1 and (self._driven or record.written)
        if record.unconfirmed is not None and not self._seen_high & bit:
            return False
        if levels & bit or not driven_high:
            return record.shown(int(bool(levels & bit)), self.read_at)
        if self._seen_high & bit:
            record.overridden()
        return False
