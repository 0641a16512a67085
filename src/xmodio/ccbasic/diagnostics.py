"""Errors and warnings, each with its line."""

from collections.abc import Iterable
from typing import Any, Literal

import attrs

from xmodio.errors import FileFormatError
from xmodio.support.terminal_text import printable

_SHOWN_CHARACTERS = 160


@attrs.frozen
class Diagnostic:
    """One finding. `line` counts from 1, and `source` is that line's text.

    `file` names the source, `severity` is "error" or "warning", and `message` says what is
    wrong.
    """

    severity: Literal["error", "warning"]
    file: str
    line: int
    message: str
    source: str

    def __str__(self) -> str:
        source = shorten(self.source.strip(), _SHOWN_CHARACTERS)
        return printable(f"{self.file}:{self.line}: {self.severity}: {self.message}\n    {source}")


class CompileError(FileFormatError):
    """A source has errors. `diagnostics` holds them all, and the warnings, in line order."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(diagnostics)
        super().__init__("\n".join(map(str, self.diagnostics)))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.diagnostics,)


class StatementError(Exception):
    """This statement is wrong; the compiler goes on with the next."""


class FatalError(Exception):
    """A limit is passed, and the compiler stops."""


def shorten(text: str, length: int = 40) -> str:
    return text if len(text) <= length else text[:length] + "..."
