"""The firmware's 16-bit arithmetic. Pass each result through `signed`."""

import operator
from collections.abc import Callable

from xmodio.ccbasic.tokens import Token


def signed(value: int) -> int:
    return (value + 0x8000 & 0xFFFF) - 0x8000


def _divide(dividend: int, divisor: int) -> tuple[int, int]:
    """The quotient and the remainder, which are wrong for a negative divisor, and for -32768."""
    sign = 1 if (dividend < 0) == (divisor < 0) else -1
    dividend, divisor = abs(dividend), divisor & 0xFFFF
    if dividend == 0x8000:
        spoiled = -(divisor >> 8) & 0xFFFF
        dividend |= spoiled >> 8
        divisor = (spoiled & 0xFF) << 8 | divisor & 0xFF
    quotient, remainder = divmod(dividend, divisor) if divisor else (0, dividend)
    return sign * quotient, sign * remainder


def _quotient(dividend: int, divisor: int) -> int:
    return signed(_divide(dividend, divisor)[0])


def _square_root(value: int) -> int:
    if value < 0:
        return 0
    root = 1
    for _ in range(10):
        root = _quotient(signed(root + _quotient(value, root)), 2)
    return root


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
    Token.SHL: lambda a, b: a << (b & 0xFF),
    Token.SHR: lambda a, b: a >> (b & 0xFF),
    Token.ADD: operator.add,
    Token.SUBTRACT: operator.sub,
    Token.MULTIPLY: operator.mul,
    Token.DIVIDE: _quotient,
    Token.MOD: lambda a, b: _divide(a, b)[1],
    Token.MAX: max,
    Token.MIN: min,
    Token.GREATER: lambda a, b: -(a > b),
    Token.GREATER_EQUAL: lambda a, b: -(a >= b),
    Token.LESS: lambda a, b: -(a < b),
    Token.LESS_EQUAL: lambda a, b: -(a <= b),
    Token.EQUAL: lambda a, b: -(a == b),
    Token.NOT_EQUAL: lambda a, b: -(a != b),
}
