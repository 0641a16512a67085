"""Seeded faults on a simulated line."""

import collections
import random
from collections.abc import Iterable
from typing import Literal, TypeAlias, get_args

import attrs

from xmodio.support import checks

Direction: TypeAlias = Literal["request", "reply"]
Kind: TypeAlias = Literal["drop", "insert", "corrupt", "delay"]

PARITY_ERROR = 0x100


@attrs.frozen
class Fault:
    """What befell one byte. `amount` is the inserted byte, the flipped bits or the seconds.

    `direction` is "request" or "reply", and `kind` is "drop", "insert", "corrupt" or "delay".
    """

    kind: Kind
    direction: Direction
    amount: float = 0


class Faults:
    """`at` counts the bytes to let pass first, in that direction, from now.

    While `silent` is set, the cable is off: nothing passes either way, and the port stays open.
    `log` has the latest faults that struck, and `count` their total.
    """

    def __init__(self) -> None:
        self.silent = False
        self.log: collections.deque[Fault] = collections.deque(maxlen=1000)
        self.count = 0
        self._passed: dict[Direction, int] = {"request": 0, "reply": 0}
        self._planned: dict[tuple[Direction, int], list[Fault]] = {}
        self._for_next_reply: Fault | None = None
        self._random = random.Random(0)
        self._rate = 0.0
        self._kinds: tuple[Kind, ...] = ()
        self._directions: tuple[Direction, ...] = ()
        self._longest_delay = 0.0

    def drop(self, direction: Direction, *, at: int = 0, count: int = 1) -> None:
        """Lose `count` bytes in a row."""
        for offset in range(checks.integer("count", count, 1, 1_000_000)):
            self._plan(Fault("drop", direction), at + offset)

    def insert(self, direction: Direction, data: bytes, *, at: int = 0) -> None:
        """Put `data` before a byte."""
        for byte in data:
            self._plan(Fault("insert", direction, byte), at)

    def corrupt(self, direction: Direction, *, at: int = 0, mask: int = 1) -> None:
        """Flip a byte's `mask` bits. On a line with parity, an odd number of them is noticed."""
        self._plan(Fault("corrupt", direction, checks.integer("mask", mask, 1, 0xFF)), at)

    def delay(self, direction: Direction, seconds: float, *, at: int = 0) -> None:
        """Hold up a byte, and all behind it."""
        self._plan(Fault("delay", direction, checks.number("seconds", seconds, 0)), at)

    def at_random(
        self,
        rate: float,
        *,
        seed: int,
        kinds: Iterable[Kind] = get_args(Kind),
        directions: Iterable[Direction] = get_args(Direction),
        longest_delay: float = 1.0,
    ) -> None:
        """Give each exchange the chance `rate` of one fault, on any of its bytes."""
        self._kinds = _chosen("kinds", kinds, get_args(Kind))
        self._directions = _chosen("directions", directions, get_args(Direction))
        self._longest_delay = checks.number("longest_delay", longest_delay, 0)
        self._rate = checks.number("rate", rate, 0, 1)
        self._random = random.Random(seed)

    def clear(self) -> None:
        """Make the line perfect again."""
        self.silent, self._rate, self._for_next_reply = False, 0.0, None
        self._planned.clear()

    def _plan(self, fault: Fault, at: int) -> None:
        _chosen("direction", [fault.direction], get_args(Direction))
        position = self._passed[fault.direction] + checks.integer("at", at, 0, 2**62)
        self._planned.setdefault((fault.direction, position), []).append(fault)


class LineFaults(Faults):
    """The line's side of `Faults`: it carries out what the user has planned."""

    def spoil(self, direction: Direction, data: bytes, parity: bool) -> list[tuple[float, int]]:
        """Each byte that arrives, after its extra delay. It may be `PARITY_ERROR`."""
        if self.silent:
            return []
        if self._rate:
            self._roll(direction, len(data), 7 if parity else 8)
        start = self._passed[direction]
        self._passed[direction] += len(data)
        if not self._planned:
            return [(0.0, byte) for byte in data]
        arriving: list[tuple[float, int]] = []
        for position, byte in enumerate(data, start):
            delay, dropped = 0.0, False
            for fault in self._planned.pop((direction, position), ()):
                self.log.append(fault)
                self.count += 1
                amount = int(fault.amount)
                if fault.kind == "insert":
                    arriving.append((0.0, amount))
                elif fault.kind == "corrupt":
                    byte = PARITY_ERROR if parity and amount.bit_count() % 2 else byte ^ amount
                elif fault.kind == "delay":
                    delay += fault.amount
                else:
                    dropped = True
            if not dropped:
                arriving.append((delay, byte))
        return arriving

    def _roll(self, direction: Direction, size: int, bits: int) -> None:
        dice, fault = self._random, None
        if direction == "reply":
            fault, self._for_next_reply = self._for_next_reply, None
        elif dice.random() < self._rate:
            kind = dice.choice(self._kinds)
            amounts = {
                "drop": 0,
                "insert": dice.randrange(1 << bits),
                "corrupt": 1 << dice.randrange(bits),
                "delay": dice.uniform(0, self._longest_delay),
            }
            fault = Fault(kind, dice.choice(self._directions), amounts[kind])
            if fault.direction == "reply":
                fault, self._for_next_reply = None, fault
        if fault is not None and size:
            self._plan(fault, dice.randrange(size))


def _chosen(name: str, values: Iterable[str], allowed: tuple[str, ...]) -> tuple:  # type: ignore[type-arg]
    chosen = tuple(values)
    if not chosen or not set(chosen) <= set(allowed):
        raise ValueError(f"{name} must be among {', '.join(allowed)}, not {chosen!r}")
    return chosen
