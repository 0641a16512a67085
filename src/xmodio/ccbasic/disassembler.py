"""A readable listing of a program's bytes."""

from collections.abc import Iterator

from xmodio.ccbasic.arithmetic import signed
from xmodio.ccbasic.flow import Instruction, decode, reachable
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
    reached = reachable(code)
    tables = {found.target for found in reached.values() if found.token == Token.LOOKTAB}
    offset, in_table = 0, False
    while offset < len(code):
        in_table = (in_table or offset in tables) and offset not in reached
        if in_table and offset + 2 < len(code) and offset + 1 not in reached:
            end, text = offset + 2, f"DATA {signed(int.from_bytes(code[offset : offset + 2]))}"
        else:
            instruction = decode(code, offset)
            end, text = instruction.end, _text(instruction)
            if offset not in reached and any(
                inner in reached or inner in tables for inner in range(offset + 1, end)
            ):
                end, text = offset + 1, f"BYTE {code[offset]}"
        shown = code[offset:end][:_SHOWN_BYTES].hex(" ") + (".." * (end - offset > _SHOWN_BYTES))
        yield f"{CODE_START + offset:5}  {shown:<13}  {text}"
        offset = end


def _text(instruction: Instruction) -> str:
    token = instruction.token
    if token in NO_OPERATION or token >= FIRST_STOP:
        return "NOP" if token in NO_OPERATION else "END"
    name = Token(token).name
    if instruction.operands is None:
        return f"{name} (cut off)"
    operands = zip(OPERANDS.get(token, ""), instruction.operands, strict=True)
    return f"{name} {', '.join(_operand(token, *operand) for operand in operands)}".rstrip()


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
