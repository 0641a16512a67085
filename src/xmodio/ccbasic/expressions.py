"""Compile expressions to stack code. Like the vendor's compiler, this folds nothing."""

from xmodio.ccbasic.arithmetic import BINARY, UNARY, signed
from xmodio.ccbasic.diagnostics import StatementError
from xmodio.ccbasic.lexer import Kind, Line
from xmodio.ccbasic.symbols import DA, MODEM_WORDS, Constant
from xmodio.ccbasic.tokens import STACK_WORDS, Token
from xmodio.ccbasic.unit import MAX_NESTING, Fragment, Reference, Unit, check_size, undefined

_NOT_RANK = 3
_SIGN_RANK = 7
_OPERATORS = {
    "OR": (1, Token.OR),
    "NOR": (1, Token.NOR),
    "XOR": (1, Token.XOR),
    "AND": (2, Token.AND),
    "NAND": (2, Token.NAND),
    ">": (4, Token.GREATER),
    "<": (4, Token.LESS),
    "=": (4, Token.EQUAL),
    **dict.fromkeys((">=", "=>"), (4, Token.GREATER_EQUAL)),
    **dict.fromkeys(("<=", "=<"), (4, Token.LESS_EQUAL)),
    **dict.fromkeys(("<>", "><"), (4, Token.NOT_EQUAL)),
    "+": (5, Token.ADD),
    "-": (5, Token.SUBTRACT),
    "*": (6, Token.MULTIPLY),
    "/": (6, Token.DIVIDE),
    "MOD": (6, Token.MOD),
    "SHL": (6, Token.SHL),
    "SHR": (6, Token.SHR),
}
_FUNCTIONS = {t.name: t for t in (Token.ABS, Token.SQR, Token.SGN, Token.MAX, Token.MIN)}
_WITHOUT_ARGUMENTS = {t.name: t for t in (Token.RAND, Token.RXD, Token.CTS, Token.EOF)}


def expression(unit: Unit, line: Line, below: int = 0) -> Fragment:
    """Compile one expression. `below` words under it on the stack are still needed."""
    parser = _Parser(unit, line, below)
    value = parser.parse(0)
    result = parser.result
    result.value = value
    if result.depth > STACK_WORDS:
        raise StatementError(
            f"this needs {result.depth} words of stack, and the Station has {STACK_WORDS}: "
            "compute a part into a variable first"
        )
    return result


class _Parser:
    """Precedence climbing. Each method returns the value that it compiled, if that is constant."""

    def __init__(self, unit: Unit, line: Line, below: int) -> None:
        self._unit = unit
        self._line = line
        self._height = below
        self._nesting = 0
        self._negated_until = -1  # where the code of the latest `-term` ends
        self.result = Fragment(bytearray())

    def parse(self, lowest_rank: int) -> int | None:
        self._nesting += 1
        if self._nesting > MAX_NESTING:
            raise StatementError(f"the expression is nested more than {MAX_NESTING} deep")
        left = self._operand()
        while (found := _OPERATORS.get(self._line.next.key)) and found[0] >= lowest_rank:
            self._line.take()
            rank, token = found
            right = self.parse(rank + 1)
            if token in (Token.DIVIDE, Token.MOD):
                self._check_divisor(right)
            left = self._binary(token, left, right)
        self._nesting -= 1
        return left

    def _check_divisor(self, value: int | None) -> None:
        is_negated = self._negated_until == len(self.result.code)
        if is_negated if value is None else value < 0:
            self._unit.warn(
                "the Station gets / and MOD wrong for a negative divisor (100 / -5 gives 0): "
                "divide by the positive value, and negate the result"
            )

    def _operand(self) -> int | None:
        line = self._line
        if line.next.kind is Kind.NUMBER:
            return self._constant(line.number())
        if line.accept("NOT"):
            return self._unary(Token.NOT, self.parse(_NOT_RANK))
        if line.accept("-"):
            value = self._unary(Token.NEGATE, self.parse(_SIGN_RANK))
            self._negated_until = len(self.result.code)
            return value
        if line.accept("+"):
            return self.parse(_SIGN_RANK)
        if line.accept("("):
            value = self.parse(0)
            line.expect(")")
            return value
        if line.next.key in self._unit.symbols and line.after_next.key != "(":
            return self._named()
        if line.next.key in _FUNCTIONS:
            return self._function(_FUNCTIONS[line.take().key])
        if line.next.key in _WITHOUT_ARGUMENTS:
            self._push(bytes([_WITHOUT_ARGUMENTS[line.take().key]]))
            if line.next.key == "(" and line.after_next.key == ")":
                line.take()
                line.take()
            return None
        if self._unit.is_reserved(line.next.key):
            raise line.unexpected("a value")
        return self._named()

    def _function(self, token: Token) -> int | None:
        self._line.expect("(")
        value = self.parse(0)
        if token in BINARY:
            self._line.expect(",")
            value = self._binary(token, value, self.parse(0))
        else:
            value = self._unary(token, value)
        self._line.expect(")")
        return value

    def _named(self) -> int | None:
        name = self._line.name("a value")
        symbol = self._unit.symbols.get(name.key)
        if isinstance(symbol, Constant):
            return self._constant(symbol.value)
        if symbol is not None:
            if symbol.storage is DA:
                self._unit.warn(
                    f"{name} is a DA output: this reads nothing, and takes the top of the stack"
                )
                self._push(b"")
            elif symbol.storage.read is None:
                raise StatementError(f"{name} can only be written")
            else:
                self._push(symbol.access(symbol.storage.read))
            return None
        if self._line.next.key in ("(", "["):
            if name.key in MODEM_WORDS:
                raise StatementError(undefined(name))
            raise StatementError(f"{name} is not a function; give a port its name with DEFINE")
        # What is left can only be a subroutine that returns a value, perhaps further down.
        call = Reference(len(self.result.code) + 1, name, self._unit.line_number)
        self.result.references.append(call)
        self.result.calls.append((name, self._height))
        if self._height:
            self._unit.late_calls.append((call, self._height))
        self._push(bytes([Token.GOSUB, 0, 0]))
        return None

    def _constant(self, value: int) -> int:
        self._push(bytes([Token.PUSH]) + (value & 0xFFFF).to_bytes(2))
        return signed(value)

    def _push(self, code: bytes) -> None:
        self.result.code += code
        check_size(len(self.result.code))
        self._height += 1
        self.result.depth = max(self.result.depth, self._height)

    def _unary(self, token: Token, value: int | None) -> int | None:
        self.result.code.append(token)
        return None if value is None else signed(UNARY[token](value))

    def _binary(self, token: Token, left: int | None, right: int | None) -> int | None:
        self.result.code.append(token)
        self._height -= 1
        return None if left is None or right is None else signed(BINARY[token](left, right))
