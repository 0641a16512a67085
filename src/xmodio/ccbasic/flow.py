"""Instructions in compiled code, and the ways from one to the next."""

from collections.abc import Iterator
from typing import NamedTuple

from xmodio.ccbasic.tokens import CODE_START, FIRST_STOP, OPERANDS, Token

_NEVER_RUNS_ON = {
    Token.GOTO,
    Token.NEXT_BYTE,
    Token.NEXT_WORD,
    Token.RETURN,
    Token.RETURN_INTERRUPT,
}


class Instruction(NamedTuple):
    """Positions are offsets into the code."""

    token: int
    operands: tuple[bytes, ...] | None  # None if the code ends before they do
    end: int
    target: int | None = None

    @property
    def successors(self) -> Iterator[int]:
        """Where the program can go on, counting a subroutine as one that returns."""
        if self.target is not None and self.token != Token.LOOKTAB:
            yield self.target
        if self.token < FIRST_STOP and self.token not in _NEVER_RUNS_ON:
            yield self.end


def decode(code: bytes, offset: int) -> Instruction:
    token = code[offset]
    start, target, operands = offset + 1, None, []
    for kind in OPERANDS.get(token, ""):
        end = code.find(0, start) + 1 if kind == "s" else start + (1 if kind == "b" else 2)
        if not start < end <= len(code):
            return Instruction(token, None, len(code))
        operands.append(code[start:end])
        if kind == "a":
            target = int.from_bytes(code[start:end]) - CODE_START
        start = end
    return Instruction(token, tuple(operands), start, target)


def reachable(code: bytes) -> dict[int, Instruction]:
    """Follow every jump from the start. What is left out is a table, or never runs."""
    reached: dict[int, Instruction] = {}
    pending = [0]
    while pending:
        offset = pending.pop()
        if offset not in reached and 0 <= offset < len(code):
            reached[offset] = decode(code, offset)
            pending += reached[offset].successors
    return reached
