"""A readable listing of a program's bytes."""

from collections.abc import Iterator
from typing import NamedTuple

from xmodio.ccbasic.arithmetic import signed
from xmodio.ccbasic.program import Program
from xmodio.ccbasic.symbols import STORAGES
from xmodio.ccbasic.tokens import (
    CODE_START,
    FIRST_STOP,
    NO_OPERATION,
    OPERANDS,
    SYSCODE_START,
    FileAction,
    System,
    Token,
)

_ENDS_FLOW = {Token.GOTO, Token.NEXT_BYTE, Token.NEXT_WORD}
_RETURNS = {Token.RETURN, Token.RETURN_INTERRUPT}
_PLACES: dict[int | None, str] = {
    **{token: s.name for s in STORAGES.values() for token in (s.read, s.write)},
    **dict.fromkeys((Token.TOG, Token.PULSE, Token.DEACT_PORT), "port"),
    **dict.fromkeys((Token.FOR_BYTE, Token.NEXT_BYTE), "byte"),
    **dict.fromkeys((Token.FOR_WORD, Token.NEXT_WORD), "word"),
    Token.DEACT_BYTEPORT: "byteport",
}
_NAMED: dict[int, dict[int, str]] = {
    Token.FILE: {action: action.name for action in FileAction},
    Token.READ_SYSTEM: {field: field.name for field in System},
    Token.WRITE_SYSTEM: {field: field.name for field in System},
}
_SHOWN_BYTES = 4


class _Instruction(NamedTuple):
    end: int
    text: str
    target: int | None = None  # an offset into the code


def disassemble(program: Program | bytes) -> str:
    """List each instruction with its address. Tables are shown as words, machine code as bytes."""
    if not isinstance(program, Program):
        program = Program(program)
    rows = list(_code_rows(program.code))
    if program.syscode:
        rows.append("SYSCODE")
        for start in range(0, len(program.syscode), 16):
            chunk = program.syscode[start : start + 16]
            rows.append(f"&H{SYSCODE_START + start:X}  {chunk.hex(' ')}")
    return "".join(row + "\n" for row in rows)


def _code_rows(code: bytes) -> Iterator[str]:
    reached, tables = _explore(code)
    offset, in_table = 0, False
    while offset < len(code):
        in_table = (in_table or offset in tables) and offset not in reached
        if in_table and offset + 2 < len(code) and offset + 1 not in reached:
            end, text = offset + 2, f"DATA {signed(int.from_bytes(code[offset : offset + 2]))}"
        else:
            end, text, _ = _decode(code, offset)
            if offset not in reached and any(
                inner in reached or inner in tables for inner in range(offset + 1, end)
            ):
                end, text = offset + 1, f"BYTE {code[offset]}"
        shown = code[offset:end][:_SHOWN_BYTES].hex(" ") + (".." * (end - offset > _SHOWN_BYTES))
        yield f"{CODE_START + offset:5}  {shown:<13}  {text}"
        offset = end


def _explore(code: bytes) -> tuple[set[int], set[int]]:
    """Follow every jump, to tell instructions from tables. Returns where each of them start."""
    reached: set[int] = set()
    tables: set[int] = set()
    pending = [0]
    while pending:
        offset = pending.pop()
        if offset in reached or not 0 <= offset < len(code):
            continue
        reached.add(offset)
        token = code[offset]
        end, _, target = _decode(code, offset)
        if target is not None:
            (tables.add if token == Token.LOOKTAB else pending.append)(target)
        if token < FIRST_STOP and token not in _ENDS_FLOW and token not in _RETURNS:
            pending.append(end)
    return reached, tables


def _decode(code: bytes, offset: int) -> _Instruction:
    token = code[offset]
    if token in NO_OPERATION or token >= FIRST_STOP:
        return _Instruction(offset + 1, "NOP" if token in NO_OPERATION else "END")
    name = Token(token).name
    start, target, operands = offset + 1, None, []
    for kind in OPERANDS.get(token, ""):
        end = code.find(0, start) + 1 if kind == "s" else start + (1 if kind == "b" else 2)
        if not start < end <= len(code):
            return _Instruction(len(code), f"{name} (cut off)")
        operands.append(_operand(token, kind, code[start:end]))
        if kind == "a":
            target = int.from_bytes(code[start:end]) - CODE_START
        start = end
    return _Instruction(start, f"{name} {', '.join(operands)}".rstrip(), target)


def _operand(token: int, kind: str, data: bytes) -> str:
    if kind == "s":
        escaped = data[:-1].decode("latin-1").encode("unicode_escape").decode()
        return '"' + escaped.replace('"', '\\"') + '"'
    value = int.from_bytes(data)
    if kind == "w":
        return f"&H{value:X}" if token == Token.SYS else str(signed(value))
    if kind == "b" and token in _PLACES:
        return f"{_PLACES[token]}[{value + 1}]"
    return _NAMED.get(token, {}).get(value, str(value))
