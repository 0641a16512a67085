"""The board's `*eeee$` replies."""

from xmodio.errors import DeviceError, WatchdogError
from xmodio.protocol.request import NotUnderstoodError

STRAY_CHARACTER = 1
PARITY = 1188
OSCILLATOR_WATCHDOG = 2222
TIMER_WATCHDOG = 3333

_NOISE = "likely noise on the line, or a firmware that lacks this command"
_UNLOCK = "its outputs are in their reset state, and it stays locked until you call unlock()"
_SYNTAX = {
    2: "initialisation command",
    8: "module declaration",
    20: "I/O command",
    **dict.fromkeys(range(30, 40), "output command"),
    40: "input command",
    50: "latch command",
    60: "read-back command",
    **dict.fromkeys({*range(70, 80)} - {75}, "analog command"),
    80: "watchdog command",
    90: "system command",
}
_MEANINGS = {
    **{code: (f"bad {part}", f"a syntax error: {_NOISE}") for code, part in _SYNTAX.items()},
    STRAY_CHARACTER: (
        "bad start character",
        "one came outside a command: likely noise on the line",
    ),
    75: ("bad sample count", "a burst has 2 to 32,768 samples"),
    105: ("command too long", "no `$` came within 16 characters: likely noise on the line"),
    107: ("bad sample interval", "it must be an even number from 20 to 65,534 µs"),
    508: ("refused with OPTOIO-8", "that module is declared, and the firmware bars this with it"),
    532: ("refused with OPTOIN-32", "that module is declared, and needs ports A to D as inputs"),
    591: ("ports taken by OPTOIN-32", "reset the board to declare another module on them"),
    592: ("ports taken by OPTOIO-8", "reset the board to declare another module on them"),
    1111: ("RAM failure", "the board's self-test failed: it needs a power cycle or repair"),
    PARITY: ("parity error", "the request was damaged: check the cable, and that the line is 7E1"),
    OSCILLATOR_WATCHDOG: ("oscillator watchdog", f"the board's clock failed; {_UNLOCK}"),
    TIMER_WATCHDOG: ("timer watchdog", f"the board's program hung; {_UNLOCK}"),
}
_CLASSES: dict[int, type[DeviceError]] = {
    # The board may say more about the same request, so the line must get in step again.
    STRAY_CHARACTER: NotUnderstoodError,
    PARITY: NotUnderstoodError,
    OSCILLATOR_WATCHDOG: WatchdogError,
    TIMER_WATCHDOG: WatchdogError,
}


def error_for(code: int) -> DeviceError:
    name, meaning = _MEANINGS.get(code, ("unlisted", "the manual does not have this code"))
    return _CLASSES.get(code, DeviceError)(f"error {code:04d} ({name}): {meaning}", code)


def is_barred_by_module(error: DeviceError) -> bool:
    return error.code in (508, 532)


def is_syntax_error(error: DeviceError) -> bool:
    return error.code in _SYNTAX
