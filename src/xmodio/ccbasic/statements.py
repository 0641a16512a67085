"""Statements, and the structure among them: IF, FOR and NEXT."""

from math import gcd

import attrs

from xmodio.ccbasic.commands import COMMANDS, assign
from xmodio.ccbasic.definitions import Definitions
from xmodio.ccbasic.diagnostics import StatementError
from xmodio.ccbasic.expressions import expression
from xmodio.ccbasic.lexer import Kind, Lexeme, Line
from xmodio.ccbasic.symbols import BYTE, WORD, Place
from xmodio.ccbasic.tokens import Token
from xmodio.ccbasic.unit import MAX_NESTING, Fragment, Unit, take_label, undefined

_STEP_ONE = Fragment(bytearray([Token.PUSH, 0, 1]), value=1)
_MISPLACED = {
    "ELSE": "ELSE must follow the one statement after THEN, on the same line",
    "TABEND": "TABEND without TABLE",
    "SYSEND": "SYSEND without SYSCODE",
    "DEFINE": "DEFINE cannot depend on a condition",
    **{word: f"{word} must start a line of its own" for word in ("TABLE", "SYSCODE")},
}


@attrs.frozen
class _Loop:
    name: Lexeme
    counter: Place
    limit: Fragment
    step: Fragment
    body: int


class Statements:
    """A NEXT under IF leaves its loop open for the loop's own NEXT, unless `any_next_closes`."""

    def __init__(self, unit: Unit, any_next_closes: bool) -> None:
        self._unit = unit
        self._definitions = Definitions(unit)
        self._any_next_closes = any_next_closes
        self._has_conditional_next = False
        # The line of each open FOR. One with an error has no loop, but still claims its NEXT.
        self._open: list[tuple[int, _Loop | None]] = []

    def compile_line(self, line: Line) -> None:
        while not line.at_end:
            try:
                self._labelled_statement(line)
            except StatementError as error:
                self._unit.error(str(error))
                while not line.at_end and line.next.key != ":":
                    line.take()
            line.skip_colons()

    @property
    def may_close_under_if(self) -> bool:
        """Whether a loop lacks its own NEXT, which may be one under IF."""
        return self._has_conditional_next and bool(self._open)

    def finish(self) -> None:
        self._definitions.warn_of_overlaps()
        for line_number, _ in self._open:
            self._unit.error("FOR without NEXT", line_number)

    def _labelled_statement(self, line: Line) -> None:
        if line.accept("#"):
            self._unit.define_label(take_label(line))
            return
        if line.next.key == ":":
            return
        is_conditional = line.next.key == "IF"
        open_loops = len(self._open)
        if line.accept("DEFINE"):
            self._definitions.define(line)
        else:
            self._statement(line, 0)
        if line.next.key == "ELSE":
            raise StatementError(_MISPLACED["ELSE"])
        if not line.at_statement_end:
            raise line.unexpected("':' or the end of the line")
        line.skip_colons()
        if line.at_end:
            return
        if len(self._open) > open_loops:
            self._unit.error(
                "nothing may follow FOR on its line: Conrad's compiler runs it after the loop, "
                "not in it. Start a new line"
            )
        elif is_conditional:
            self._unit.warn(
                "IF governs one statement only: what follows ':' does not depend on the condition"
            )

    def _statement(self, line: Line, nesting: int) -> None:
        unit = self._unit
        unit.lines[unit.address] = unit.line_number
        unit.falls_through = True
        key = line.next.key
        if key in COMMANDS:
            line.take()
            COMMANDS[key](unit, line)
        elif line.accept("IF"):
            self._if(line, nesting + 1)
        elif line.accept("FOR"):
            self._for(line)
        elif line.accept("NEXT"):
            self._next(line, conditional=nesting > 0)
        elif key in _MISPLACED:
            raise StatementError(_MISPLACED[key])
        elif unit.is_reserved(key) or line.next.kind not in (Kind.NAME, Kind.NUMBER):
            raise line.unexpected("a statement")
        else:
            self._assignment_or_jump(line)

    def _assignment_or_jump(self, line: Line) -> None:
        unit = self._unit
        name = take_label(line)
        if name.kind is Kind.NAME and line.accept("="):
            assign(unit, line, name)
        elif line.at_statement_end:
            unit.emit_reference(Token.GOTO, name)
            unit.falls_through = False
        elif name.key in unit.symbols or line.next.kind is Kind.BAD:
            raise line.unexpected("'='")
        elif name.kind is Kind.NUMBER:
            raise StatementError(f"expected a statement, found {name}")
        else:
            raise StatementError(undefined(name))

    def _if(self, line: Line, nesting: int) -> None:
        unit = self._unit
        if nesting > MAX_NESTING:
            raise StatementError(f"IF is nested more than {MAX_NESTING} deep")
        unit.emit_fragment(expression(unit, line))
        line.expect("THEN")
        if line.at_statement_end:
            raise StatementError("THEN needs its one statement on the same line")
        skip = unit.jump_forward(Token.GOTO_IF_ZERO)
        self._statement(line, nesting)
        if line.accept("ELSE"):
            skip_else = unit.jump_forward(Token.GOTO)
            unit.land(skip)
            self._statement(line, nesting)
            skip = skip_else
        unit.land(skip)

    def _for(self, line: Line) -> None:
        unit = self._unit
        self._open.append((unit.line_number, None))
        name = line.name("a variable")
        counter = unit.place(name)
        if counter.storage not in (BYTE, WORD):
            raise StatementError(f"FOR counts in a BYTE or WORD variable, and {name} is neither")
        line.expect("=")
        first = expression(unit, line)
        line.expect("TO")
        limit = expression(unit, line)
        # NEXT computes the step on top of the counter.
        step = expression(unit, line, below=1) if line.accept("STEP") else _STEP_ONE
        unit.emit_fragment(first)
        unit.emit_bytes(unit.store(name))
        self._open[-1] = (unit.line_number, _Loop(name, counter, limit, step, unit.address))
        if trap := _loop_trap(counter, first.value, limit.value, step.value):
            unit.warn(f"FOR ends only when {name} equals the limit, {trap}")

    def _next(self, line: Line, conditional: bool) -> None:
        unit = self._unit
        if not self._open:
            raise StatementError("NEXT without FOR")
        line_number, loop = self._open[-1]
        if conditional and not self._any_next_closes:
            self._has_conditional_next = True
            unit.warn(
                "in the loop's last round, a NEXT under IF does not skip the lines that follow: "
                "jump to a label before the loop's own NEXT instead"
            )
        else:
            self._open.pop()
            if conditional:
                unit.warn("this NEXT ends its loop, so the loop is left when the IF skips it")
        if loop is None:
            if not line.at_statement_end:
                line.take()
            return
        is_word = loop.counter.storage is WORD
        unit.emit_fragment(loop.limit)
        done = unit.jump_forward(Token.FOR_WORD if is_word else Token.FOR_BYTE, loop.counter.index)
        unit.emit_fragment(loop.step)
        unit.emit(Token.NEXT_WORD if is_word else Token.NEXT_BYTE, loop.counter.index)
        unit.emit_word(loop.body)
        unit.land(done)
        # The counter's own name may follow: dropping that changes nothing.
        if not line.accept(loop.name.key) and line.next.key in unit.symbols:
            closes = f"this NEXT closes FOR {loop.name} of line {line_number}; "
        else:
            closes = ""
        line.skip_colons()
        if not line.at_end:
            unit.warn(
                f"{closes}what follows NEXT on its line never runs: as in Conrad's compiler, "
                f"all from {line.next} on is dropped"
            )
            line.skip_rest()


def _loop_trap(counter: Place, first: int | None, limit: int | None, step: int | None) -> str:
    """Say why a loop misses its limit, as far as constants show that."""
    if limit is None:
        return ""
    if counter.storage is BYTE and not 0 <= limit <= 255:
        return f"and a byte never holds {limit}: the loop never ends"
    if first is None or step is None:
        return ""
    if counter.storage is BYTE:
        first &= 0xFF
    distance = limit - first
    if distance % gcd(step, 1 << counter.storage.bits):
        return f"which steps of {step} from {first} never hit: the loop never ends"
    if distance and (distance % step or distance // step < 0):
        return f"which steps of {step} from {first} hit only after the counter has overflowed"
    return ""
