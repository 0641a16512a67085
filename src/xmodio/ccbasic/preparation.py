"""Finds instructions that run before the one that must prepare for them, as OPEN# for PRINT#."""

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from xmodio.ccbasic.flow import reachable
from xmodio.ccbasic.tokens import CODE_START, FileAction, System, Token


class _Rule(NamedTuple):
    use: bytes
    preparations: Collection[bytes]
    warning: str


def _file(*actions: FileAction) -> list[bytes]:
    return [bytes([Token.FILE, action]) for action in actions]


def _toggle_rule(index: int) -> _Rule:
    writes = [
        bytes([Token.WRITE_PORT, index]),
        bytes([Token.PULSE, index]),
        bytes([Token.WRITE_BYTEPORT, index // 8]),
        bytes([Token.WRITE_WORDPORT]),
    ]
    warning = (
        f"TOG leaves an input an input, and PORT[{index + 1}] is never written before this: "
        "give it a value first"
    )
    return _Rule(bytes([Token.TOG, index]), writes, warning)


_PRINT, _INPUT = _file(FileAction.PRINT, FileAction.INPUT)
_OPEN_TO_WRITE = _file(FileAction.WRITE, FileAction.APPEND)
_OPEN = _OPEN_TO_WRITE + _file(FileAction.READ)
_RULES = [
    _Rule(_PRINT, _OPEN, "PRINT# without OPEN# before it overwrites the program"),
    _Rule(_PRINT, _OPEN_TO_WRITE, "PRINT# after OPEN# FOR READ overwrites the logged data"),
    _Rule(_INPUT, _OPEN, "INPUT# without OPEN# before it reads the program, not the data file"),
    _Rule(
        bytes([Token.READ_SYSTEM, System.FILEFREE]),
        _OPEN,
        "FILEFREE without OPEN# before it gives 4090, however full the file is",
    ),
    _Rule(bytes([Token.RAND]), [bytes([Token.RANDOMIZE])], "RAND is 0 without RANDOMIZE before it"),
    *map(_toggle_rule, range(16)),
]
_AFTER_ANY_CALL = -1  # a node of the graph that leads to every return address


def unprepared(code: bytes) -> Iterator[tuple[int, str]]:
    """The address of each such instruction, and a warning.

    Conditions are not evaluated, so one way that prepares counts for all.
    """
    graph = _Graph(code)
    reported: set[int] = set()
    for rule in _RULES:
        if uses := graph.find([rule.use]):
            preparations = graph.find(rule.preparations)
            first = graph.reach([0], stop_at=uses | preparations)
            prepared = first & preparations
            later = graph.reach([*prepared, *graph.handlers]) if prepared else set()
            for offset in sorted(first & uses - later - reported):
                reported.add(offset)
                yield CODE_START + offset, rule.warning


class _Graph:
    def __init__(self, code: bytes) -> None:
        instructions = reachable(code)
        self._bytes = {offset: code[offset : found.end] for offset, found in instructions.items()}
        self._next: dict[int, list[int]] = {_AFTER_ANY_CALL: []}
        self.handlers: list[int] = []  # an interrupt can come at any later time
        for offset, found in instructions.items():
            ways = self._next[offset] = list(found.successors)
            if found.token == Token.GOSUB:
                self._next[_AFTER_ANY_CALL].append(ways.pop())
            elif found.token == Token.RETURN:
                ways.append(_AFTER_ANY_CALL)
            elif found.token == Token.INTERRUPT and ways[0] >= 0:
                self.handlers.append(ways[0])

    def find(self, instructions: Collection[bytes]) -> set[int]:
        return {offset for offset, found in self._bytes.items() if found in instructions}

    def reach(self, starts: Iterable[int], stop_at: Collection[int] = ()) -> set[int]:
        reached: set[int] = set()
        pending = list(starts)
        while pending:
            if (offset := pending.pop()) not in reached:
                reached.add(offset)
                if offset not in stop_at:
                    pending += self._next.get(offset, ())
        return reached
