"""Parses and checks the text of an `.INS` file, the vendor's script for setting up a card."""

import re
from collections.abc import Callable
from typing import TypeAlias

import attrs

from xmodio.errors import FileFormatError
from xmodio.protocol.multilab2.calls import os_name
from xmodio.protocol.multilab2.codes import ANY_CARD
from xmodio.support.terminal_text import printable

_APOSTROPHE = re.compile(r"['‘’]")  # word processors curl them
_HEX = re.compile(r"[0-9A-Fa-f]+")
_TIMEOUT = re.compile(r"(?<!\S)(TIMEOUT) ?= ?", re.IGNORECASE)
_UNDOCUMENTED = ("M2FUNC", "M2CMD", "M2LOADMODUL")
_PROBLEMS_SHOWN = 20
_WORD_SHOWN = 40


@attrs.frozen
class SelectCard:
    """`M2DEVICE`."""

    line: int
    card: int | None
    base: int
    timeout: int | None = None
    reset: bool = False
    os_file: str | None = None


@attrs.frozen
class Install:
    """`M2INST`."""

    line: int
    file: str
    program: int
    task: int
    interrupt: int
    data_size: int
    flags: int


@attrs.frozen
class SetParameters:
    """`M2PAR`."""

    line: int
    task: int
    offset: int
    data: bytes


@attrs.frozen
class CallProcedure:
    """`M2PROC`."""

    line: int
    task: int
    procedure: int


Command: TypeAlias = SelectCard | Install | SetParameters | CallProcedure


def parse(text: str, name: str) -> list[Command]:
    """The commands in `text`. The error for a bad file lists its problems as `name:line`."""
    commands: list[Command] = []
    problems: list[tuple[int, str]] = []
    card = _CardState()
    for number, line in enumerate(text.split("\n"), 1):
        words = _words(line)
        if not words:
            continue
        try:
            commands.append(_command(number, words))
            card.follow(commands[-1])
        except ValueError as error:
            problems.append((number, str(error)))
            # The bad line may have been meant to install the tasks that later lines name.
            card.all_known &= words[0].upper() in ("M2PAR", "M2PROC")
    if problems:
        raise problem_report(name, problems)
    if not commands:
        raise FileFormatError(printable(f"{name}: holds no commands"))
    return commands


def problem_report(name: str, problems: list[tuple[int, str]]) -> FileFormatError:
    lines = [f"{name}:{line}: {problem}" for line, problem in problems[:_PROBLEMS_SHOWN]]
    if len(problems) > _PROBLEMS_SHOWN:
        lines.append(f"{name}: and {len(problems) - _PROBLEMS_SHOWN} more problems")
    return FileFormatError(printable("\n".join(lines)))


class _CardState:
    """What the lines so far say about the card. After a reset they tell of all its tasks."""

    def __init__(self) -> None:
        self.all_known = False
        self._installed_on: dict[int, int] = {}
        self._base: int | None = None
        self._card: int | None = None

    def follow(self, command: Command) -> None:
        if isinstance(command, SelectCard):
            self._select(command)
        elif isinstance(command, Install):
            line = self._installed_on.setdefault(command.task, command.line)
            if line != command.line:
                raise ValueError(f"task {command.task:02X} was installed on line {line} already")
        elif self.all_known and command.task not in self._installed_on:
            raise ValueError(f"task {command.task:02X} has not been installed since the reset")

    def _select(self, command: SelectCard) -> None:
        card = self._card if command.card is None else command.card
        if self._base not in (None, command.base) or self._card not in (None, card):
            raise ValueError(
                "this is a second card, and a gateway serves one; give each card its own file"
            )
        self._base, self._card = command.base, card
        if command.reset:
            self.all_known, self._installed_on = True, {}


def _words(line: str) -> list[str]:
    """The words before any comment. An apostrophe inside a file name starts none."""
    words: list[str] = []
    for word in line.partition(";")[0].split():
        before = [earlier.upper() for earlier in words[:8]]
        is_file = before == ["M2INST"] or ("RESET" in before and "=" not in word)
        mark = (_APOSTROPHE.match if is_file else _APOSTROPHE.search)(word)
        if mark:
            return [*words, word[: mark.start()]] if mark.start() else words
        words.append(word)
    return words


def _command(line: int, words: list[str]) -> Command:
    keyword = words[0].upper()
    if keyword in _UNDOCUMENTED:
        raise ValueError(f"{keyword} is not supported, because its arguments are not documented")
    if keyword not in _COMMANDS:
        raise ValueError(
            f"unknown command {_quoted(words[0])}; expected {', '.join(_COMMANDS)}, "
            "or a comment that starts with ; or '"
        )
    return _COMMANDS[keyword](line, words[1:])


def _select_card(line: int, words: list[str]) -> SelectCard:
    usage = "M2DEVICE takes [card] base [TIMEOUT=n] [RESET [os-file]]"
    words = _TIMEOUT.sub(r"\1=", " ".join(words)).split()
    timeouts = [word for word in words if word.upper().startswith("TIMEOUT=")]
    words = [word for word in words if not word.upper().startswith("TIMEOUT=")]
    reset_at = next((i for i, word in enumerate(words) if word.upper() == "RESET"), len(words))
    numbers, os_files = words[:reset_at], words[reset_at + 1 :]
    if len(numbers) not in (1, 2) or len(os_files) > 1 or len(timeouts) > 1:
        raise ValueError(usage)
    os_file = os_files[0] if os_files else None
    os_name(os_file or "")
    return SelectCard(
        line,
        _hex("card", numbers[0], ANY_CARD - 1) if len(numbers) == 2 else None,
        _hex("base address", numbers[-1]),
        _timeout(timeouts[0].partition("=")[2]) if timeouts else None,
        reset_at < len(words),
        os_file,
    )


def _install(line: int, words: list[str]) -> Install:
    if len(words) != 6:
        raise ValueError(
            f"M2INST takes file, program, task, interrupt, data size and flags: 6 fields, "
            f"not {len(words)}"
        )
    file, program, task, interrupt, data_size, flags = words
    if not file.isprintable():
        raise ValueError(f"the file name {_quoted(file)} holds a control character")
    return Install(
        line,
        file,
        _hex("program", program),
        _hex("task", task),
        _hex("interrupt", interrupt),
        _hex("data size", data_size, 0xFFFF_FFFF),
        _hex("flags", flags, 0xFFFF_FFFF),
    )


def _set_parameters(line: int, words: list[str]) -> SetParameters:
    if len(words) < 3:
        raise ValueError("M2PAR takes a task, the first parameter and at least one value")
    task, offset = _hex("task", words[0]), _hex("first parameter", words[1])
    data = b"".join(map(_value, words[2:]))
    if offset + len(data) > 0xFFFF:
        raise ValueError("the values run past the largest possible parameter area")
    return SetParameters(line, task, offset, data)


def _call_procedure(line: int, words: list[str]) -> CallProcedure:
    if len(words) != 2:
        raise ValueError(f"M2PROC takes a task and a procedure: 2 fields, not {len(words)}")
    return CallProcedure(line, _hex("task", words[0]), _hex("procedure", words[1]))


_COMMANDS: dict[str, Callable[[int, list[str]], Command]] = {
    "M2DEVICE": _select_card,
    "M2INST": _install,
    "M2PAR": _set_parameters,
    "M2PROC": _call_procedure,
}


def _hex(name: str, word: str, most: int = 0xFFFF) -> int:
    if not _HEX.fullmatch(word) or int(word, 16) > most:
        raise ValueError(f"the {name} must be hex digits from 0 to {most:X}, not {_quoted(word)}")
    return int(word, 16)


def _value(word: str) -> bytes:
    if len(word) not in (2, 4) or not _HEX.fullmatch(word):
        raise ValueError(
            f"a value must have 2 hex digits (a byte) or 4 (a word), not {_quoted(word)}"
        )
    return bytes.fromhex(word)[::-1]


def _timeout(word: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", word) or int(word) > 0xFFFF:
        raise ValueError(f"TIMEOUT must be a decimal number from 0 to 65535, not {_quoted(word)}")
    return int(word)


def _quoted(word: str) -> str:
    return repr(word[:_WORD_SHOWN]) + ("..." if len(word) > _WORD_SHOWN else "")
