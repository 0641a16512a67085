"""The instruction set and memory map of firmware 1.1."""

import enum

EEPROM_SIZE = 8192
CODE_START = 4
MAX_CODE = EEPROM_SIZE - CODE_START
SYSCODE_START = 0x101
MAX_SYSCODE = 255
VARIABLE_BYTES = 24
STACK_WORDS = 7
TONE_CLOCK = 250_000  # Hz: TICKS is a tone's period in these
# Above 5 kHz a tone comes out wrong, and near 11 kHz it leaves the processor no time for BASIC.
HIGHEST_TONE = 4_000


class Token(enum.IntEnum):
    CLEAR = 1
    PAUSE = 2
    GOTO = 3
    GOTO_IF_ZERO = 4
    GOSUB = 5
    RETURN = 6
    RETURN_INTERRUPT = 7
    SYS = 8
    SLOWMODE = 9
    READ_PORT = 10
    READ_BYTEPORT = 11
    READ_WORDPORT = 12
    WRITE_PORT = 13
    WRITE_BYTEPORT = 14
    WRITE_WORDPORT = 15
    READ_AD = 16
    WRITE_DA = 17
    PUSH = 20
    LOAD_BIT = 21
    LOAD_BYTE = 22
    LOAD_WORD = 23
    STORE_BIT = 24
    STORE_BYTE = 25
    STORE_WORD = 26
    LOOKTAB = 27
    READ_SYSTEM = 28
    WRITE_SYSTEM = 29
    PRINT_NUMBER = 30
    PRINT_TEXT = 31
    PUT = 32
    RXD = 33
    GET = 34
    INPUT = 35
    HANDSHAKE = 36
    CTS = 37
    NOT = 40
    AND = 41
    NAND = 42
    OR = 43
    NOR = 44
    XOR = 45
    SHL = 46
    SHR = 47
    RANDOMIZE = 48
    RAND = 49
    NEGATE = 50
    ADD = 51
    SUBTRACT = 52
    MULTIPLY = 53
    DIVIDE = 54
    MOD = 55
    ABS = 56
    SQR = 57
    MAX = 58
    MIN = 59
    GREATER = 60
    GREATER_EQUAL = 61
    LESS = 62
    LESS_EQUAL = 63
    EQUAL = 64
    NOT_EQUAL = 65
    SGN = 66
    FILE = 70
    EOF = 71
    BAUD = 72
    INTERRUPT = 73
    FOR_BYTE = 74
    FOR_WORD = 75
    NEXT_BYTE = 76
    NEXT_WORD = 77
    TOG = 80
    PULSE = 81
    DEACT_PORT = 82
    DEACT_BYTEPORT = 83
    DEACT_WORDPORT = 84
    END = 255


class System(enum.IntEnum):
    """Operands of READ_SYSTEM and WRITE_SYSTEM."""

    YEAR = 0
    MONTH = 1
    DAY = 2
    DOW = 3
    HOUR = 4
    MINUTE = 5
    SECOND = 6
    TIMER = 7
    TICKS = 8
    FREQ = 9
    FREQ2 = 10
    FILEFREE = 11
    FILE_LENGTH = 12


class FileAction(enum.IntEnum):
    """Operands of FILE."""

    READ = 1
    WRITE = 2
    APPEND = 3
    CLOSE = 4
    PRINT = 5
    INPUT = 6


NO_OPERATION = frozenset({0, 18, 19, 38, 39, 67, 68, 69, 78, 79})
FIRST_STOP = 85  # this token and all above it end the program

# What follows a token: b a byte, w a word, a an address in the EEPROM, s text that ends in 0.
OPERANDS: dict[int, str] = {
    **dict.fromkeys((Token.SLOWMODE, Token.HANDSHAKE, Token.BAUD, Token.FILE), "b"),
    **dict.fromkeys((Token.READ_PORT, Token.READ_BYTEPORT, Token.READ_AD), "b"),
    **dict.fromkeys((Token.WRITE_PORT, Token.WRITE_BYTEPORT, Token.WRITE_DA), "b"),
    **dict.fromkeys((Token.TOG, Token.PULSE, Token.DEACT_PORT, Token.DEACT_BYTEPORT), "b"),
    **dict.fromkeys((Token.LOAD_BIT, Token.LOAD_BYTE, Token.LOAD_WORD, Token.READ_SYSTEM), "b"),
    **dict.fromkeys((Token.STORE_BIT, Token.STORE_BYTE, Token.STORE_WORD, Token.WRITE_SYSTEM), "b"),
    **dict.fromkeys((Token.PUSH, Token.SYS), "w"),
    **dict.fromkeys((Token.GOTO, Token.GOTO_IF_ZERO, Token.GOSUB), "a"),
    **dict.fromkeys((Token.LOOKTAB, Token.INTERRUPT), "a"),
    **dict.fromkeys((Token.FOR_BYTE, Token.FOR_WORD, Token.NEXT_BYTE, Token.NEXT_WORD), "ba"),
    Token.PRINT_TEXT: "s",
}
