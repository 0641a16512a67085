"""Real-mode addresses. A physical address is a plain int."""

from typing import Self

import attrs

from xmodio.support import checks

FIRST_MEBIBYTE = 1 << 20


@attrs.frozen
class FarPointer:
    """A segment:offset address. Different pointers can name the same byte.

    The byte lies at 16 x `segment` + `offset`.
    """

    segment: int
    offset: int

    def __attrs_post_init__(self) -> None:
        checks.integer("segment", self.segment, 0, 0xFFFF)
        checks.integer("offset", self.offset, 0, 0xFFFF)

    @classmethod
    def from_physical(cls, address: int) -> Self:
        """The pointer with the smallest offset. Only the first MiB has one."""
        return cls(*divmod(checks.integer("address", address, 0, FIRST_MEBIBYTE - 1), 16))

    @property
    def physical(self) -> int:
        """Wraps at 1 MiB, as on an 8086."""
        return (self.segment * 16 + self.offset) % FIRST_MEBIBYTE

    def __str__(self) -> str:
        return f"{self.segment:04X}:{self.offset:04X}"
