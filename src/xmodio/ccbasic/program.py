"""A compiled program."""

from collections.abc import Mapping

import attrs

from xmodio.ccbasic.diagnostics import Diagnostic
from xmodio.ccbasic.tokens import MAX_CODE, MAX_SYSCODE
from xmodio.support import checks


def _as_bytes(value: bytes | bytearray | memoryview) -> bytes:
    return checks.octets("code", value)


@attrs.frozen
class Program:
    """The bytes that a Station stores: BASIC tokens in `code`, 6805 machine code in `syscode`.

    The compiler also fills in `warnings`, `variables` (lower-case name to "bit", "byte" or "word"
    and an index from 0) and `lines` (address to source line). They do not count for equality.
    """

    code: bytes = attrs.field(converter=_as_bytes)
    syscode: bytes = attrs.field(default=b"", converter=_as_bytes)
    warnings: tuple[Diagnostic, ...] = attrs.field(default=(), eq=False, kw_only=True, repr=False)
    variables: Mapping[str, tuple[str, int]] = attrs.field(
        factory=dict, eq=False, kw_only=True, repr=False
    )
    lines: Mapping[int, int] = attrs.field(factory=dict, eq=False, kw_only=True, repr=False)

    def __attrs_post_init__(self) -> None:
        if not 1 <= len(self.code) <= MAX_CODE:
            raise ValueError(f"a program must have 1 to {MAX_CODE:,} bytes, not {len(self.code):,}")
        if len(self.syscode) > MAX_SYSCODE:
            raise ValueError(
                f"machine code must have at most {MAX_SYSCODE} bytes, not {len(self.syscode):,}"
            )


def line_at(lines: Mapping[int, int], address: int) -> int:
    """The source line of the statement that holds `address`; 0 if none does."""
    return lines.get(max((start for start in lines if start <= address), default=0), 0)
