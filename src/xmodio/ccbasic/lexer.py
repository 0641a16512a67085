"""Split one source line into lexemes."""

import enum
import re
from typing import NamedTuple

from xmodio.ccbasic.diagnostics import StatementError, shorten


class Kind(enum.Enum):
    NAME = enum.auto()
    NUMBER = enum.auto()
    TEXT = enum.auto()
    SIGN = enum.auto()
    BAD = enum.auto()
    END = enum.auto()


class Lexeme(NamedTuple):
    kind: Kind
    spelling: str
    key: str  # the spelling in upper case: the language ignores case

    def __str__(self) -> str:
        return "the end of the line" if self.kind is Kind.END else f"'{shorten(self.spelling)}'"


_END = Lexeme(Kind.END, "", "")
_LEXEME = re.compile(
    r"""[\s\x00\ufeff]*+(?:
        (?P<NAME>[A-Za-z_][A-Za-z0-9_]*+(?!\w))
      | (?P<NUMBER>[0-9]+(?:\.[0-9]*)? | &[Hh][0-9A-Fa-f]+ | &[Bb][0-9]+)
      | (?P<TEXT>"[^"]*")
      | (?P<SIGN><> | >< | <= | =< | >= | => | [-+*/=<>()\[\],;:\#])
      | (?P<BAD>"[^"]* | \w+ | [^'])
    )""",
    re.VERBOSE,
)
_BASES = {"&H": 16, "&B": 2}


class Line:
    """A cursor over a line. It reads one lexeme ahead, so an endless line costs nothing."""

    def __init__(self, text: str) -> None:
        self.text = text
        self._position = 0
        self.next = self._scan()

    def _scan(self) -> Lexeme:
        match = _LEXEME.match(self.text, self._position)
        if match is None or match.lastgroup is None:
            return _END
        self._position = match.end()
        spelling = match[match.lastgroup]
        kind = Kind[match.lastgroup]
        return Lexeme(kind, spelling, "" if kind is Kind.BAD else spelling.upper())

    @property
    def at_end(self) -> bool:
        return self.next.kind is Kind.END

    @property
    def at_statement_end(self) -> bool:
        return self.at_end or self.next.key in (":", "ELSE")

    @property
    def after_next(self) -> Lexeme:
        position, found = self._position, self._scan()
        self._position = position
        return found

    def take(self) -> Lexeme:
        taken, self.next = self.next, self._scan()
        return taken

    def accept(self, key: str) -> bool:
        if self.next.key != key:
            return False
        self.take()
        return True

    def expect(self, key: str) -> None:
        if not self.accept(key):
            raise self.unexpected(key if key.isalpha() else f"'{key}'")

    def name(self, wanted: str) -> Lexeme:
        if self.next.kind is not Kind.NAME:
            raise self.unexpected(wanted)
        return self.take()

    def number(self) -> int:
        """Take a literal, from 0 to 65535."""
        lexeme = self.take()
        if "." in lexeme.key:
            raise StatementError(f"{lexeme}: CCBASIC has whole numbers only")
        base = _BASES.get(lexeme.key[:2], 10)
        digits = (lexeme.key if base == 10 else lexeme.key[2:]).lstrip("0") or "0"
        if base == 2 and digits.strip("01"):
            raise StatementError(f"{lexeme}: a binary number has only the digits 0 and 1")
        if len(digits) > 16 or int(digits, base) > 0xFFFF:
            raise StatementError(f"{lexeme} does not fit in 16 bits")
        return int(digits, base)

    def skip_rest(self) -> None:
        self._position, self.next = len(self.text), _END

    def skip_colons(self) -> None:
        while self.accept(":"):
            pass

    def unexpected(self, wanted: str) -> StatementError:
        found = self.next
        if found.kind is not Kind.BAD:
            return StatementError(f"expected {wanted}, found {found}")
        if found.spelling.startswith('"'):
            return StatementError('the text has no closing "')
        if found.spelling in "`´‘’":
            return StatementError(f"{found} starts no comment: use a plain '")
        if found.spelling in "“”„":
            return StatementError(f'{found} starts no text: use a plain "')
        if found.spelling == "&":
            return StatementError("'&' starts a number such as &H2E or &B101110")
        if found.spelling.isidentifier():
            return StatementError(f"{found} is no valid name: use only A-Z, 0-9 and _")
        return StatementError(f"the character {found} is allowed only in texts and comments")
