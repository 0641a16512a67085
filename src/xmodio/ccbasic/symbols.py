"""What names stand for: reserved words, constants, variables and ports."""

import attrs

from xmodio.ccbasic.tokens import VARIABLE_BYTES, System, Token


@attrs.frozen
class Storage:
    """A kind of place that DEFINE can name."""

    name: str
    count: int
    read: Token | None
    write: Token | None
    bits: int = 0  # of variable memory


BIT = Storage("bit", VARIABLE_BYTES * 8, Token.LOAD_BIT, Token.STORE_BIT, bits=1)
BYTE = Storage("byte", VARIABLE_BYTES, Token.LOAD_BYTE, Token.STORE_BYTE, bits=8)
WORD = Storage("word", VARIABLE_BYTES // 2, Token.LOAD_WORD, Token.STORE_WORD, bits=16)
PORT = Storage("port", 16, Token.READ_PORT, Token.WRITE_PORT)
BYTEPORT = Storage("byteport", 2, Token.READ_BYTEPORT, Token.WRITE_BYTEPORT)
WORDPORT = Storage("wordport", 1, Token.READ_WORDPORT, Token.WRITE_WORDPORT)
AD = Storage("ad", 8, Token.READ_AD, None)
DA = Storage("da", 2, None, Token.WRITE_DA)
STORAGES = {s.name.upper(): s for s in (BIT, BYTE, WORD, PORT, BYTEPORT, WORDPORT, AD, DA)}

_CLOCK = Storage("clock", 0, Token.READ_SYSTEM, Token.WRITE_SYSTEM)
_COUNTER = Storage("counter", 0, Token.READ_SYSTEM, None)
_TONE = Storage("tone", 0, None, Token.WRITE_SYSTEM)


@attrs.frozen
class Place:
    """A variable or port. `index` counts from 0; `line` is that of its DEFINE."""

    storage: Storage
    index: int
    line: int = 0
    automatic: bool = False
    alias: bool = False

    def access(self, token: Token) -> bytes:
        return bytes([token] if self.storage is WORDPORT else [token, self.index])

    def overlaps(self, other: "Place") -> bool:
        mine, theirs = self.storage.bits, other.storage.bits
        start = max(self.index * mine, other.index * theirs)
        return start < min((self.index + 1) * mine, (other.index + 1) * theirs)


@attrs.frozen
class Constant:
    value: int
    line: int = 0


TICKS = Place(_TONE, System.TICKS)
PREDEFINED: dict[str, Place | Constant] = {
    "ON": Constant(-1),
    "OFF": Constant(0),
    "R1200": Constant(0xDB),
    "R2400": Constant(0xD2),
    "R4800": Constant(0xC9),
    "R9600": Constant(0xC0),
    "TICKS": TICKS,
    "FREQ1": Place(_COUNTER, System.FREQ),
    **{field.name: Place(_CLOCK, field) for field in System if field <= System.SECOND},
    **{
        field.name: Place(_COUNTER, field)
        for field in (System.TIMER, System.FREQ, System.FREQ2, System.FILEFREE)
    },
}

# Words such as BYTE and READ mean something only after DEFINE or OPEN#, and stay free as names.
KEYWORDS = frozenset(
    {"DEFINE", "TABLE", "TABEND", "SYSCODE", "SYSEND", "SYS", "LOOKTAB", "SLOWMODE", "RANDOMIZE"}
    | {"IF", "THEN", "ELSE", "FOR", "TO", "STEP", "NEXT", "GOTO", "GOSUB", "RETURN", "END"}
    | {"WAIT", "PAUSE", "INTERRUPT", "BEEP", "TOG", "PULSE", "DEACT", "OPEN", "CLOSE", "EOF"}
    | {"PRINT", "INPUT", "PUT", "GET", "RXD", "BAUD", "HANDSHAKE", "CTS"}
    | {"NOT", "AND", "NAND", "OR", "NOR", "XOR", "MOD", "SHL", "SHR"}
    | {"ABS", "SQR", "SGN", "MAX", "MIN", "RAND"}
)
# DEFINE may take these names. Those before a bracket or in FOR keep their meaning there.
STILL_USABLE = frozenset({"ABS", "SQR", "SGN", "MAX", "MIN", "STEP"})
HIDDEN_BY_DEFINE = frozenset(
    {"RAND", "RXD", "CTS", "EOF", "TIMER", "FREQ", "FREQ1", "FREQ2", "FILEFREE"}
)
# Programs for xmodio 0.1.0, which lacked this built-in, may call a subroutine of that name.
HIDDEN_BY_LABEL = frozenset({"FREQ1"})
MODEM_WORDS = frozenset({"NETWORK", "INITMODEM", "SENDMAIL", "GETMAIL", "AT", "AD12", "RETRY"})
