"""Eight output pins as one byte, and channels on top of them."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, TypeVar

from xmodio.channels import Change, Channel, Drive, OutputRecord, Source, Targets

T = TypeVar("T")


class Latch:
    """A record for each pin, whose values are the levels 0 and 1. The properties are masks."""

    def __init__(self) -> None:
        self.records = {1 << pin: OutputRecord() for pin in range(8)}

    @property
    def value(self) -> int:
        return self._where(lambda record: record.value)

    @property
    def known(self) -> int:
        return self._where(lambda record: record.value is not None)

    @property
    def written(self) -> int:
        return self._where(lambda record: record.written)

    @property
    def unconfirmed(self) -> int:
        return self._where(lambda record: record.unconfirmed is not None)

    def pins(self, mask: int) -> list[tuple[int, OutputRecord]]:
        return [(bit, record) for bit, record in self.records.items() if mask & bit]

    def targets(self, mask: int, bits: int) -> dict[OutputRecord, int]:
        return {record: int(bool(bits & bit)) for bit, record in self.pins(mask)}

    def bits(self, changes: Iterable[Change]) -> tuple[int, int]:
        """The mask and the levels that some changes add up to."""
        targets: Targets = {r: level for change in changes for r, level in change.targets.items()}
        return self._where(targets.__contains__), self._where(targets.get)

    def settle(self, actual: int, at: float, telling: int = 0xFF) -> None:
        """Decide whether an unconfirmed write has happened, which it does whole or not at all.

        It stays unconfirmed if the pins disagree, or if it moves none of the `telling` ones.
        """
        pins = self.pins(self.unconfirmed)
        moved = [(bit, r) for bit, r in pins if not r.written or r.unconfirmed != r.value]
        votes = {r.unconfirmed == bool(actual & bit) for bit, r in moved if bit & telling}
        if len(votes) == 1 or not moved:
            for _, record in pins:
                record.settle(None if False in votes else record.unconfirmed, at)

    def observe(self, actual: int, at: float) -> bool:
        """Take in the device's state, and return whether it has newly lost an output."""
        lost = [record.shown(level, at) for record, level in self.targets(0xFF, actual).items()]
        return any(lost)

    def repaired(self, actual: int) -> int:
        """A byte that our own stray bytes have damaged, put right as far as it was known."""
        damaged = (actual ^ self.value) & self.known | self.unconfirmed
        # A request that failed is carried out whole or not at all: half could be "up and down".
        owed = self._where(lambda record: record.intended not in (None, record.value))
        for bit, record in self.pins(damaged | owed if damaged & owed else damaged):
            if record.intended is not None:
                actual = actual & ~bit | bit * record.intended
        return actual

    def _where(self, test: Callable[[OutputRecord], object]) -> int:
        return sum(bit for bit, record in self.records.items() if test(record))


def input_bits(
    source: Source,
    name: str,
    key: Hashable,
    kind: type[T],
    mask: int,
    inverted: int,
    levels: Callable[[Any], int],
) -> Channel[T]:
    """An input pin (`kind` bool) or port (int). `levels` takes its byte from a snapshot."""
    convert: Callable[[int], T] = kind

    def decode(snapshot: Any) -> T:
        return convert((levels(snapshot) ^ inverted) & mask)

    return Channel(source, name, kind, decode, key=key, **_range(kind))


def output_bits(
    source: Source, name: str, key: Hashable, kind: type[T], mask: int, inverted: int, latch: Latch
) -> Channel[T]:
    """An output pin or port. Its source's fetches must show the latch what they read."""
    convert: Callable[[int], T] = kind
    bits, records = zip(*latch.pins(mask), strict=True)

    def encode(value: Any) -> list[int]:
        wanted = mask * value if kind is bool else value
        if wanted & ~mask:
            raise ValueError(f"{name}: bits {wanted & ~mask:#04x} of {wanted:#04x} are inputs")
        return [int(bool((wanted ^ inverted) & bit)) for bit in bits]

    def decode(levels: Sequence[int]) -> T:
        byte = sum(bit * level for bit, level in zip(bits, levels, strict=True))
        return convert((byte ^ inverted) & mask)

    return Channel(
        source, name, kind, key=key, drive=Drive(records, encode, decode), **_range(kind)
    )


def _range(kind: type) -> dict[str, Any]:
    return {} if kind is bool else {"minimum": 0, "maximum": 0xFF, "step": 1}
