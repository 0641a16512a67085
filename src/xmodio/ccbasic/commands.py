"""The statements that hold no other statement. Each is called with its keyword already taken."""

from collections.abc import Callable
from functools import partial

from xmodio.ccbasic.diagnostics import StatementError
from xmodio.ccbasic.expressions import expression
from xmodio.ccbasic.lexer import Kind, Lexeme, Line
from xmodio.ccbasic.symbols import BYTEPORT, PORT, TICKS, WORDPORT, Storage
from xmodio.ccbasic.tokens import HIGHEST_TONE, TONE_CLOCK, FileAction, System, Token
from xmodio.ccbasic.unit import Unit, take_label


def assign(unit: Unit, line: Line, name: Lexeme) -> None:
    store = unit.store(name)
    (_tone if unit.place(name).storage is TICKS.storage else _value)(unit, line)
    unit.emit_bytes(store)


def _tone(unit: Unit, line: Line) -> None:
    ticks = expression(unit, line)
    if ticks.value is not None and 0 < ticks.value * HIGHEST_TONE < TONE_CLOCK:
        unit.warn(
            f"this tone has {TONE_CLOCK // ticks.value:,} Hz. Stay within {HIGHEST_TONE:,} Hz, "
            f"a value of {TONE_CLOCK // HIGHEST_TONE + 1} or more: higher tones come out wrong, "
            "and near 11,000 Hz the Station hangs with its outputs as they are"
        )
    unit.emit_fragment(ticks)


def _value(unit: Unit, line: Line) -> None:
    unit.emit_fragment(expression(unit, line))


def _store(unit: Unit, line: Line) -> None:
    unit.emit_bytes(unit.store(line.name("a variable")))


def _with_value(token: Token, unit: Unit, line: Line) -> None:
    _value(unit, line)
    unit.emit(token)


def _with_setting(token: Token, unit: Unit, line: Line) -> None:
    unit.emit(token, unit.constant(line, f"the {token.name} setting", -128, 255) & 0xFF)


def _with_port(tokens: dict[Storage, Token], unit: Unit, line: Line) -> None:
    name = line.name("a port")
    place = unit.place(name)
    if place.storage not in tokens:
        kinds = " or ".join(storage.name.upper() for storage in tokens)
        raise StatementError(f"{name} must be defined as a {kinds} here")
    unit.emit_bytes(place.access(tokens[place.storage]))


def _jump(token: Token, unit: Unit, line: Line) -> None:
    line.accept("#")
    unit.emit_reference(token, take_label(line))
    unit.falls_through = token is Token.GOSUB


def _on(unit: Unit, line: Line) -> None:
    selector = expression(unit, line)
    if line.next.key not in ("GOTO", "GOSUB"):
        raise line.unexpected("GOTO or GOSUB")
    token = Token[line.take().key]
    case = 0
    while case == 0 or line.accept(","):
        unit.emit_fragment(selector)
        unit.emit_constant(case)
        skip = unit.jump_forward(Token.EQUAL, Token.GOTO_IF_ZERO)
        _jump(token, unit, line)
        unit.land(skip)
        case += 1


def _return(unit: Unit, line: Line) -> None:
    if line.accept("INTERRUPT"):
        unit.emit(Token.RETURN_INTERRUPT)
    elif line.at_statement_end:
        unit.emit(Token.RETURN)
    else:
        value = unit.value_returns[unit.address] = expression(unit, line)
        unit.emit_fragment(value)
        unit.emit(Token.RETURN)
    unit.falls_through = False


def _end(unit: Unit, line: Line) -> None:
    unit.emit(Token.END)
    unit.falls_through = False


def _wait(unit: Unit, line: Line) -> None:
    start = unit.address
    _with_value(Token.GOTO_IF_ZERO, unit, line)
    unit.emit_word(start)


def _interrupt(unit: Unit, line: Line) -> None:
    if line.accept("OFF"):
        unit.emit(Token.INTERRUPT, 0, 0)
    else:
        unit.emit_reference(Token.INTERRUPT, take_label(line))


def _sys(unit: Unit, line: Line) -> None:
    address = unit.constant(line, "the SYS address", 0)
    line.accept(",")
    count = 0
    while not line.at_statement_end:
        if count:
            line.expect(",")
        unit.emit_fragment(expression(unit, line, below=count))
        count += 1
    unit.emit(Token.SYS)
    unit.emit_word(address)


def _randomize(unit: Unit, line: Line) -> None:
    if line.at_statement_end:
        unit.warn("Conrad's compiler refuses RANDOMIZE alone: write RANDOMIZE TIMER")
        unit.emit(Token.READ_SYSTEM, System.TIMER, Token.RANDOMIZE)
    else:
        _with_value(Token.RANDOMIZE, unit, line)


def _looktab(unit: Unit, line: Line) -> None:
    table = line.name("a table")
    line.expect(",")
    _value(unit, line)
    unit.emit_reference(Token.LOOKTAB, table)
    line.expect(",")
    _store(unit, line)


def _beep(unit: Unit, line: Line) -> None:
    _tone(unit, line)
    unit.emit(Token.WRITE_SYSTEM, System.TICKS)
    if not line.accept(","):
        return
    _with_value(Token.PAUSE, unit, line)
    keep_sounding = unit.jump_forward(Token.GOTO_IF_ZERO)
    unit.emit_constant(0)
    unit.emit(Token.WRITE_SYSTEM, System.TICKS)
    unit.land(keep_sounding)
    line.expect(",")
    _with_value(Token.PAUSE, unit, line)


def _print(unit: Unit, line: Line) -> None:
    if line.accept("#"):
        _value(unit, line)
        unit.emit(Token.FILE, FileAction.PRINT)
        return
    ends_line = True
    while not line.at_statement_end:
        if line.next.key in (",", ";"):
            if line.take().key == ",":
                _print_text(unit, "\t")
            ends_line = False
            continue
        if line.next.kind is Kind.TEXT:
            _print_text(unit, line.take().spelling[1:-1])
        else:
            _with_value(Token.PRINT_NUMBER, unit, line)
        if not line.at_statement_end and line.next.key not in (",", ";"):
            raise line.unexpected("';' or ','")
        ends_line = True
    if ends_line:
        _print_text(unit, "\r\n")


def _print_text(unit: Unit, text: str) -> None:
    if "\0" in text:
        raise StatementError("a text cannot hold the byte 0: send it with PUT 0")
    try:
        data = text.encode(unit.encoding)
    except UnicodeEncodeError as error:
        raise StatementError(f"the text holds {text[error.start]!a}, no character") from None
    unit.emit(Token.PRINT_TEXT, *data, 0)


def _input(unit: Unit, line: Line) -> None:
    if line.accept("#"):
        unit.emit(Token.FILE, FileAction.INPUT)
    else:
        unit.emit(Token.INPUT)
    _store(unit, line)


def _get(unit: Unit, line: Line) -> None:
    unit.emit(Token.GET)
    _store(unit, line)


def _open(unit: Unit, line: Line) -> None:
    line.expect("#")
    action = FileAction.WRITE
    if line.accept("FOR"):
        if line.next.key not in ("READ", "WRITE", "APPEND"):
            raise line.unexpected("READ, WRITE or APPEND")
        action = FileAction[line.take().key]
    unit.emit(Token.FILE, action)


def _close(unit: Unit, line: Line) -> None:
    line.expect("#")
    unit.emit(Token.FILE, FileAction.CLOSE)


COMMANDS: dict[str, Callable[[Unit, Line], None]] = {
    "GOTO": partial(_jump, Token.GOTO),
    "GOSUB": partial(_jump, Token.GOSUB),
    "ON": _on,
    "RETURN": _return,
    "END": _end,
    "WAIT": _wait,
    "PAUSE": partial(_with_value, Token.PAUSE),
    "INTERRUPT": _interrupt,
    "SYS": _sys,
    "SLOWMODE": partial(_with_setting, Token.SLOWMODE),
    "RANDOMIZE": _randomize,
    "LOOKTAB": _looktab,
    "BEEP": _beep,
    "PRINT": _print,
    "INPUT": _input,
    "PUT": partial(_with_value, Token.PUT),
    "GET": _get,
    "BAUD": partial(_with_setting, Token.BAUD),
    "HANDSHAKE": partial(_with_setting, Token.HANDSHAKE),
    "OPEN": _open,
    "CLOSE": _close,
    "TOG": partial(_with_port, {PORT: Token.TOG}),
    "PULSE": partial(_with_port, {PORT: Token.PULSE}),
    "DEACT": partial(
        _with_port,
        {PORT: Token.DEACT_PORT, BYTEPORT: Token.DEACT_BYTEPORT, WORDPORT: Token.DEACT_WORDPORT},
    ),
}
