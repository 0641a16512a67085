"""CCBASIC, the language of the C-Control Station: compiler, `.DAT` files and disassembler."""

from xmodio.ccbasic.compiler import compile_file, compile_source, load_program
from xmodio.ccbasic.dat import format_dat, parse_dat
from xmodio.ccbasic.diagnostics import CompileError, Diagnostic
from xmodio.ccbasic.disassembler import disassemble
from xmodio.ccbasic.program import Program

__all__ = [
    "CompileError",
    "Diagnostic",
    "Program",
    "compile_file",
    "compile_source",
    "disassemble",
    "format_dat",
    "load_program",
    "parse_dat",
]
