import contextlib
import ctypes

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from xmodio.ccbasic import CompileError, Program, compile_source
from xmodio.sim.c_control import Machine, ProgramOverwrittenError, SysCallError


def divided(a, b):
    """Long division on bytes, as the firmware's behaviour is described."""
    top, bottom = bytearray(abs(a).to_bytes(2)), bytearray((b % 65536).to_bytes(2))
    if a == -32768:
        top[1], bottom[0] = (-bottom[0] % 65536).to_bytes(2)
    rest, count = int.from_bytes(top), 0
    for place in reversed(range(16 if b else 0)):
        if rest >= (part := int.from_bytes(bottom) << place):
            rest, count = rest - part, count + 2**place
    return (count, rest) if (a < 0) == (b < 0) else (-count, -rest)


# An evaluator that shares nothing with the product. Ranks are those of the manual.
INFIX = {
    "or": (1, lambda a, b: a | b),
    "nor": (1, lambda a, b: -1 - (a | b)),
    "xor": (1, lambda a, b: a ^ b),
    "and": (2, lambda a, b: a & b),
    "nand": (2, lambda a, b: -1 - (a & b)),
    ">": (4, lambda a, b: -1 if a > b else 0),
    ">=": (4, lambda a, b: -1 if a >= b else 0),
    "<": (4, lambda a, b: -1 if a < b else 0),
    "<=": (4, lambda a, b: -1 if a <= b else 0),
    "=": (4, lambda a, b: -1 if a == b else 0),
    "<>": (4, lambda a, b: -1 if a != b else 0),
    "+": (5, lambda a, b: a + b),
    "-": (5, lambda a, b: a - b),
    "*": (6, lambda a, b: a * b),
    "/": (6, lambda a, b: divided(a, b)[0]),
    "mod": (6, lambda a, b: divided(a, b)[1]),
    "shl": (6, lambda a, b: a * 2 ** (b % 256)),
    "shr": (6, lambda a, b: a // 2 ** (b % 256)),
}
PREFIX = {"not": (3, lambda a: -1 - a), "-": (7, lambda a: -a)}
CALLS = {"abs": abs, "sgn": lambda a: a and a // abs(a), "max": max, "min": min}


class Term:
    def __init__(self, text, rank, value, depth):
        self.text, self.rank, self.depth = text, rank, depth
        self.value = ctypes.c_int16(value % 65536).value

    def at(self, rank):
        return self.text if self.rank >= rank else f"({self.text})"

    def __repr__(self):
        return self.text


def infix(name, a, b):
    rank, function = INFIX[name]
    text = f"{a.at(rank)} {name} {b.at(rank + 1)}"
    return Term(text, rank, function(a.value, b.value), max(a.depth, b.depth + 1))


def prefix(name, a):
    rank, function = PREFIX[name]
    return Term(f"{name} {a.at(rank)}", rank, function(a.value), a.depth)


def call(name, *terms):
    text = f"{name}({', '.join(term.text for term in terms)})"
    depth = max(below + term.depth for below, term in enumerate(terms))
    return Term(text, 9, CALLS[name](*(term.value for term in terms)), depth)


def nest_to_the_right(steps, last):
    for name, term in steps:
        last = infix(name, term, last)
    return last


NUMBERS = st.integers(0, 17) | st.integers(0, 65535) | st.sampled_from([32767, 32768, 65535])
LEAVES = NUMBERS.map(lambda n: Term(str(n), 9, n, 1)) | st.just(Term("v", 9, -1234, 1))
OPERATORS = st.sampled_from(list(INFIX))
TERMS = st.recursive(
    LEAVES,
    lambda terms: (
        st.builds(infix, OPERATORS, terms, terms)
        | st.builds(prefix, st.sampled_from(list(PREFIX)), terms)
        | st.builds(call, st.sampled_from(["abs", "sgn"]), terms)
        | st.builds(call, st.sampled_from(["max", "min"]), terms, terms)
    ),
    max_leaves=12,
)
DEEP_TERMS = st.builds(
    nest_to_the_right, st.lists(st.tuples(OPERATORS, LEAVES), min_size=5, max_size=8), LEAVES
)


@settings(max_examples=300)
@given(TERMS | DEEP_TERMS)
def test_expressions_equal_an_independent_evaluator(term):
    source = f"define v word\nv = -1234\nprint {term.text};"
    if term.depth > 7:
        with pytest.raises(CompileError, match="words of stack"):
            compile_source(source)
        return
    machine = Machine(compile_source(source))
    machine.press_start()
    machine.run(0.2)
    assert int(machine.read().replace(b"P513", b"32768")) == term.value


# Most bytes would stop the program at once, so favour those that do not.
CODE = st.lists(st.integers(0, 84) | st.integers(0, 12) | st.integers(0, 255), min_size=1).map(
    bytes
)


@settings(max_examples=200)
@given(CODE, st.binary(max_size=20))
def test_any_code_and_any_input_leave_a_machine_that_reset_revives(code, typed):
    machine = Machine(Program(code))
    machine.press_start()
    machine.send(typed)
    for _ in range(2):
        with contextlib.suppress(SysCallError, ProgramOverwrittenError):
            machine.run(0.05)
        machine.interrupt()
    machine.press_reset()
    machine.read()
    machine.send(b"\x01")
    machine.run(0.1)
    assert machine.read().startswith(b"CCTRL-BASIC")
