"""What a driver knows about eight output bits, and channels on top of that."""

from collections.abc import Callable
from typing import Any, TypeVar

from xmodio.channels import Changes, Channel, Script, Source
from xmodio.errors import OutputLostError, XmodioError
from xmodio.support import checks

T = TypeVar("T")


class Latch:
    """All attributes but `value` and `unconfirmed` are masks of the bits that they apply to."""

    def __init__(self) -> None:
        self.value = 0
        self.known = 0
        self.written = 0
        self.lost = 0
        # Bits that read wrong just now, perhaps for an outside reason.
        self.doubtful = 0
        # The mask and bits of a write that may or may not have happened.
        self.unconfirmed: tuple[int, int] | None = None

    def holds(self, mask: int, bits: int) -> bool:
        sure = self.unconfirmed is None and self.written & ~self.doubtful & mask == mask
        return sure and (self.value ^ bits) & mask == 0

    def confirm(self, mask: int, bits: int) -> None:
        self.value = self.value & ~mask | bits & mask
        self.known |= mask
        self.written |= mask
        self.lost &= ~mask
        self.doubtful &= ~mask
        if self.unconfirmed is not None:
            rest = self.unconfirmed[0] & ~mask
            self.unconfirmed = (rest, self.unconfirmed[1]) if rest else None

    def settle(self, actual: int) -> None:
        """Decide from the device's state whether an unconfirmed write has happened."""
        if self.unconfirmed is not None:
            (mask, bits), self.unconfirmed = self.unconfirmed, None
            changed = mask & ((self.value ^ bits) | ~self.written)
            if (actual ^ bits) & changed == 0:
                self.confirm(mask, bits)

    def observe(self, actual: int) -> int:
        """Take in the device's state, and return the written bits that it has newly lost."""
        self.settle(actual)
        lost = (actual ^ self.value) & self.written
        self.lost |= lost
        self.written &= ~lost
        self.value, self.known = actual, 0xFF
        return lost


def tracked(write: Script[object], targets: list[tuple[Latch, int, int]]) -> Script[None]:
    """Run a write, and keep each latch true to what became of its mask and bits."""
    before = [latch.unconfirmed for latch, _, _ in targets]
    for latch, mask, bits in targets:
        # Set first: a recovery between two attempts needs to know what was asked for.
        latch.unconfirmed = (mask, bits)
    try:
        yield from write
    except XmodioError as error:
        if not error.may_have_happened:
            for (latch, _, _), unconfirmed in zip(targets, before, strict=True):
                latch.unconfirmed = unconfirmed
        raise
    for latch, mask, bits in targets:
        latch.confirm(mask, bits)


def merge(changes: Changes) -> tuple[int, int]:
    """The mask and bits that some pin and port channels' new values add up to."""
    mask = bits = 0
    for channel, levels in changes:
        mask |= channel._mask
        bits |= levels
    return mask, bits


def bit_channel(
    source: Source,
    name: str,
    port: Any,
    kind: type[T],
    mask: int,
    levels: Callable[[Any], int],
    *,
    inverted: int = 0,
    latch: Latch | None = None,
) -> Channel[T]:
    """A pin (`kind` bool) or port (int). With a latch it is an output."""
    convert: Callable[[int], T] = kind

    def decode(snapshot: Any) -> T:
        if latch is not None and (latch.lost | latch.doubtful) & mask:
            raise OutputLostError(
                f"{source.line.name}: {name} no longer holds what was written, as after a power "
                "cut or a reset. Write it again if that is safe"
            )
        return convert((levels(snapshot) ^ inverted) & mask)

    if latch is None:
        return Channel(source, name, port, decode, kind, mask=mask)

    def check(value: Any) -> T:
        if kind is bool:
            return convert(checks.boolean(name, value))
        bits = checks.integer(name, value, 0, 0xFF)
        if bits & ~mask:
            raise ValueError(f"{name}: bits {bits & ~mask:#04x} of {bits:#04x} are inputs")
        return convert(bits)

    def encode(value: Any) -> int:
        return ((mask if value is True else int(value)) ^ inverted) & mask

    def holds(value: T) -> bool:
        return latch.holds(mask, encode(value))

    return Channel(source, name, port, decode, kind, "", mask, check, encode, holds)
