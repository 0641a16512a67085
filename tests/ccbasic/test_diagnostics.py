import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from xmodio.ccbasic import CompileError, compile_source
from xmodio.ccbasic.symbols import KEYWORDS
from xmodio.errors import FileFormatError

HEAD = "define a word\ndefine c byte\ndefine k port[7]\ndefine t ad[5]\n"


def errors(source):
    with pytest.raises(CompileError) as caught:
        compile_source(source)
    return [found for found in caught.value.diagnostics if found.severity == "error"]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("x=1", "'x' is not defined"),
        ("a=x", "'x' is not defined"),
        ("a=x\ndefine x byte", "before its DEFINE in line 6"),
        ("goto 10", "no line numbered 10"),
        ("goto a", "not a label"),
        ("#x\n#X", "already defined in line 5"),
        ("define a byte", "already defined in line 1"),
        ("define print byte", "reserved"),
        ("define day byte", "reserved"),
        ("define x bit\nx=1", "BIT needs a number"),
        ("define x port[17]\ntog x", "from 1 to 16"),
        ("define x word[0]", "from 1 to 12"),
        ("define x byte define y byte", "expected ':'"),
        ("if a then define x byte", "cannot depend"),
        ("end: table x", "a line of its own"),
        ("define x y", "a type such as"),
        ("a=max", r"expected '\('"),
        ("a=rand(1)", "expected ':'"),
        ("".join(f"define w{n} word\n" for n in range(127)), "used up"),
        ("timer=1", "only be read"),
        ("a=ticks", "only be written"),
        ("r1200=1", "is a constant"),
        ("tog a", "PORT"),
        ("a=65536", "16 bits"),
        ("a=" + "9" * 5000, "16 bits"),
        ("a=&B12", "binary"),
        ("a=1.5", "whole numbers"),
        ("a=(1", r"expected '\)'"),
        ("a=max(1)", "expected ','"),
        ("a=1 c=2", "expected ':'"),
        ("a=1+(2+(3+(4+(5+(6+(7+8))))))", "8 words of stack"),
        ("sys 257 1,2,3,4,5,6,7+8", "8 words of stack"),
        ("for a=1 to 29 step 1+(2+(3+(4+(5+(6+7)))))\nnext", "8 words of stack"),
        ("a=" + "(" * 2000, "nested"),
        ("a=" + "-" * 2000, "nested"),
        ("if a then " * 100, "nested"),
        ('print "open', "no closing"),
        ('print "a\0b"', "byte 0"),
        ("a=1 ´ comment", "starts no comment"),
        ("rem comment", "no REM"),
        ("define tür byte", "no valid name"),
        ("if a then\na=1", "same line"),
        ("if a then a=1: c=1 else c=2", "ELSE must follow"),
        ("next", "NEXT without FOR"),
        ("for c=1 to 2", "FOR without NEXT"),
        ("for k=1 to 2\nnext", "BYTE or WORD"),
        ("for c=1 to 2: print c\nnext", "after the loop"),
        ("for c=1 to 2: print c: next", "after the loop"),
        ("for c=1 to 2\nnext\nif a then next", "NEXT without FOR"),
        ("table x 1 2", "without TABEND"),
        ("table x 1 y tabend\nend", "table entry"),
        ('table x "x.tab"', "no directory"),
        ("syscode 256 sysend", "from -128 to 255"),
        ("syscode " + "0 " * 256 + "sysend", "256 bytes"),
        ("baud 9600", "BAUD setting"),
        ("initmodem", "INITMODEM belongs to the power-line modem"),
        ("sendmail a at 3", "SENDMAIL belongs to the power-line modem"),
        ("define x ad12[1]", "AD12 belongs to the power-line modem"),
        ("a=retry", "RETRY belongs to the power-line modem"),
    ],
    ids=lambda value: ascii(value[:30]),
)
def test_one_mistake_gives_one_error_with_its_cause(source, cause):
    with pytest.raises(CompileError, match=cause):
        compile_source(HEAD + source)
    assert len(errors(HEAD + source)) == 1


def test_all_errors_come_with_line_and_text():
    found = errors("goto nowhere\nend\n  x = 1 : y = 2\nprint (")
    assert [(e.line, e.source) for e in found] == [
        (1, "goto nowhere"),
        (3, "  x = 1 : y = 2"),
        (3, "  x = 1 : y = 2"),
        (4, "print ("),
    ]
    assert str(found[0]) == "<source>:1: error: 'nowhere' is not defined\n    goto nowhere"


def test_source_text_cannot_drive_a_terminal():
    assert "\x1b" not in str(errors("print \x1b[2J")[0])


@pytest.mark.parametrize(
    ("source", "line", "cause"),
    [
        ("if a then k=on: c=1", 5, "one statement only"),
        ("for c=1 to 1000\nnext", 5, "never holds 1000"),
        ("for c=a to -1\nnext", 5, "never ends"),
        ("for a=0 to 10-1 step 2\nnext", 5, "never ends"),
        ("for a=0 to 1 step 0\nnext", 5, "never ends"),
        ("for a=0 to 10 step 3\nnext", 5, "overflowed"),
        ("for c=10 to 1\nnext", 5, "overflowed"),
        ("define flag bit[17]", 5, "C overlaps FLAG"),
        ("define x byte[4]\ndefine y byte", 6, "Y overlaps X"),
        ("a=1\ntable x 1 tabend", 6, "run on into"),
        ("if a then end\ntable x 1 tabend", 6, "run on into"),
        ("a=1+f\n#f c=2: return c", 5, "put the call first"),
        ("a=1+f\n#f return g\n#g c=2: return c", 5, "put the call first"),
        ("a=1+(2+(3+(4+(5+(6+f)))))\n#f return 3+4", 5, "8 words of stack"),
        ("for a=0 to 4 step f\nnext\n#f c=9: return 2", 5, "the loop's counter"),
        ("for c=1 to 2\nnext: print c", 6, "from 'print' on is dropped"),
        ("for c=1 to 2\nnext a", 6, "closes FOR 'c'"),
        ("for c=1 to 2\nif a then next\nput c\nnext", 6, "last round"),
        ("for c=1 to 2\nif a then next", 6, "ends its loop"),
        ("".join(f"define w{n} word\n" for n in range(11)), 15, "used up"),
        ("t=1", 5, "writes nothing"),
        ("get t", 5, "writes nothing"),
        ("define o da[1]\na=o+o", 6, "reads nothing"),
        ("define rand byte", 5, "built-in RAND"),
        ("define freq1 word", 5, "built-in FREQ1"),
        ("randomize", 5, "RANDOMIZE TIMER"),
        ("beep 62", 5, "4,032 Hz"),
        ("beep 46/2,10,0", 5, "10,869 Hz"),
        ("define pitch ticks\npitch=1", 6, "hangs"),
        ("a=a/-5", 5, "negative divisor"),
        ("define n -5\na=a mod n", 6, "negative divisor"),
        ("a=a/(2-3)", 5, "negative divisor"),
        ("a=a/40000", 5, "negative divisor"),
        ("a=a/(-c)", 5, "negative divisor"),
        ("print# 1\nprint# 2", 5, "overwrites the program"),
        ("#x print# 1\nopen#: goto x", 5, "overwrites the program"),
        ("gosub s: end\n#s print# 1: return\n#unused open#", 6, "overwrites the program"),
        ("if a then x\nopen#: end\n#x print# 1", 7, "overwrites the program"),
        ("open# for read\nprint# 1", 6, "overwrites the logged data"),
        ("input# a", 5, "reads the program"),
        ("if filefree=0 then end\nopen# for append", 5, "4090"),
        ("tog k", 5, "PORT[7] is never written"),
        ("define leds byteport[2]\nleds=0: tog k", 6, "never written"),
        ("a=rand\nrandomize 1", 5, "RAND is 0"),
    ],
)
def test_traps_compile_with_a_warning(source, line, cause):
    (warning,) = compile_source(HEAD + source).warnings
    assert (warning.severity, warning.line) == ("warning", line)
    assert cause in warning.message


@pytest.mark.parametrize("source", ["", b"", b"\xef\xbb\xbf", "' nothing\n"])
def test_an_empty_source_gives_a_warning(source):
    program = compile_source(source)
    (warning,) = program.warnings
    assert (program.code, warning.line) == (b"\xff", 1)
    assert "is empty" in warning.message


@pytest.mark.parametrize(
    "source",
    [
        "c=1: if a then k=on: ' nothing more",
        "beep 63: beep 0: beep a: ticks=-1",
        "a=-a/5: a=a/(-c+300): a=a/0: a=a/abs(-c)",
        "gosub s: print# 1: end\n#s open# for append: return",
        "gosub s: open#: gosub s: print# 1: end\n#s return",
        "#x if a=0 then open#\na=1: print# filefree: goto x",
        "interrupt h: open#\n#x goto x\n#h print# 1: return interrupt",
        "k=off: tog k",
        "define all wordport[1]\nall=0: tog k",
        "define low byteport[1]\nlow=0: tog k",
        "randomize timer: a=rand",
        "end\ntable x &H4605 &H3150 tabend",
        "define b a: define d c: define max byte: define step 2",
        "for c=10 to 0 step -2\nnext",
        "for c=3 to 3 step 0\nnext",
        "for a=-5 to c\nnext",
        "a=1+(2+(3+(4+(5+f))))\n#f return 3+4",
        "a=1+f\n#f return g+1\n#g return 2",
        "define x word[12]\ndefine y byte[24]\ndefine z bit[25]",
        "a=f+g\nend\n#f c=2: return c\n#g return 1\ntable x 1 tabend\ntable y 1 tabend",
    ],
)
def test_sound_code_gives_no_warning(source):
    assert compile_source(HEAD + source).warnings == ()


def test_a_program_one_byte_too_large():
    (error,) = errors("end\n" * 8188)
    assert "8,189 bytes; the limit is 8,188" in error.message


@pytest.mark.parametrize(
    "source",
    ["print 1\n" * 60_000, "print 1" + "+1" * 200_000, "table t " + "1 " * 200_000],
    ids=["lines", "expression", "table"],
)
def test_compiling_stops_at_a_far_too_large_program(source):
    (error,) = errors(source)
    assert "far larger" in error.message
    assert error.line < 3000


def test_compiling_stops_at_a_flood_of_errors():
    assert errors("?\n" * 200_000)[-1].message == "stopped after 1,000 errors"


def test_a_too_large_source():
    with pytest.raises(FileFormatError, match="524,288 bytes"):
        compile_source("'" * 524_289)


WORDS = st.sampled_from(
    [
        *sorted(KEYWORDS),
        *"ackt0#:;,()[]=<>-+\"'\n\n\n\ud800",
        *["on", "off", "byte", "word", "bit", "port", "&HFFFF", '"x"', "70000", "x", "#x", "10"],
    ]
)


@settings(max_examples=400)
@given(st.text() | st.binary() | st.lists(WORDS).map(lambda words: HEAD + " ".join(words)))
def test_any_text_gives_a_program_or_diagnostics(source):
    with contextlib.suppress(FileFormatError):
        assert compile_source(source).code.endswith(b"\xff")
