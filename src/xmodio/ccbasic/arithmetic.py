"""The firmware's 16-bit arithmetic. Pass each result through `signed`."""

import operator
from collections.abc import Callable

from xmodio.ccbasic.tokens import Token


def signed(value: int) -> int:
    return (value + 0x8000 & 0xFFFF) - 0x8000


def _divide(a: int, b: int) -> int:
    if b == 0:
        return 0
    quotient = abs(a) // abs(b)
    return quotient if (a < 0) == (b < 0) else -quotient


def _square_root(value: int) -> int:
    if value < 0:
        return 0
    root = 1
    for _ in range(10):
        root = (root + _divide(value, root)) // 2
    return root


def _shift_count(count: int) -> int:
    return min(count & 0xFFFF, 16)


UNARY: dict[int, Callable[[int], int]] = {
    Token.NOT: operator.invert,
    Token.NEGATE: operator.neg,
    Token.ABS: abs,
    Token.SQR: _square_root,
    Token.SGN: lambda a: (a > 0) - (a < 0),
}

BINARY: dict[int, Callable[[int, int], int]] = {
    Token.AND: operator.and_,
    Token.NAND: lambda a, b: ~(a & b),
    Token.OR: operator.or_,
    Token.NOR: lambda a, b: ~(a | b),
    Token.XOR: operator.xor,
    Token.SHL: lambda a, b: a << _shift_count(b),
    Token.SHR: lambda a, b: a >> _shift_count(b),
    Token.ADD: operator.add,
    Token.SUBTRACT: operator.sub,
    Token.MULTIPLY: operator.mul,
    Token.DIVIDE: _divide,
    Token.MOD: lambda a, b: a - b * _divide(a, b),
    Token.MAX: max,
    Token.MIN: min,
    Token.GREATER: lambda a, b: -(a > b),
    Token.GREATER_EQUAL: lambda a, b: -(a >= b),
    Token.LESS: lambda a, b: -(a < b),
    Token.LESS_EQUAL: lambda a, b: -(a <= b),
    Token.EQUAL: lambda a, b: -(a == b),
    Token.NOT_EQUAL: lambda a, b: -(a != b),
}
