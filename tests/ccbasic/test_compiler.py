"""The bytes that the compiler makes. vectors.json holds what Conrad's compiler 1.7 makes."""

import json
from pathlib import Path

import pytest

from xmodio.ccbasic import Program, compile_source

VECTORS = json.loads(Path(__file__).with_name("vectors.json").read_text())
HEAD = "define a word\ndefine c byte\ndefine k port[7]\n"


@pytest.mark.parametrize("case", VECTORS, ids=lambda case: case["name"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"], ids=["lf", "crlf", "cr"])
def test_same_bytes_as_the_vendor(case, newline):
    program = compile_source(case["source"].replace("\n", newline))
    assert program == Program(bytes.fromhex(case["code"]), bytes.fromhex(case["syscode"]))


@pytest.mark.parametrize(
    ("spelled", "plain"),
    [
        ("A = &h2e + &b11", "a=46+3"),
        ("define t AD(5)\na=t", "define t ad[5]\na=t"),
        ("define p PORT [ 1 ]\np=on", "define p port[1]\np=&HFFFF"),
        ("define n 3\ndefine p port[n]\np=n", "define p port[3]\np=3"),
        ("define n 3\ndefine m -n\na=m", "a=65533"),
        ("define _x1 byte\n_X1=1", "define x byte\nx=1"),
        ("define at byte\nat=1", "define x byte\nx=1"),
        ("define read ad[1]\na=read", "define x ad[1]\na=x"),
        ("open#", "open# for write"),
        ("print #a:input #a:close #", "print#a:input#a:close#"),
        ("#x:\nx", "#x goto x"),
        ("#x\ngoto #x", "#x goto x"),
        ("#a\nif a then a", "#x\nif a then goto x"),
        ("#wait\ngoto wait", "#x goto x"),
        ("010 if a then 10 else 10", "#x if a then x else x"),
        ("for c=1to 9 ' up\nnext c:", "for c=1 to 9 step 1\nnext"),
        ("for c=1 to 9\na=c: next", "for c=1 to 9\na=c\nnext"),
        ("for c=1 to 9\nnext a ´ up: put 1", "for c=1 to 9\nnext"),
        ("for c=1 to 9\nif a then next: put 1\nnext", "for c=1 to 9\nif a then next\nnext"),
        ("define b k: define d b: d=on: tog b", "k=on: tog k"),
        ("define now timer\na=now", "a=timer"),
        ("a=1: define x byte: x=2", "define x byte\na=1\nx=2"),
        ("a=rxd()+eof ( )+cts()", "a=rxd+eof+cts"),
        ("define max byte\nmax=max(max,1)", "define x byte\nx=max(x,1)"),
        ("define min 3\na=min(min,a)", "a=min(3,a)"),
        ("define rand byte\nget rand: rand=rand+rand()", "define x byte\nget x: x=x+rand"),
        ("define freq1 byte\nfreq1=freq1", "define x byte\nx=x"),
        (
            "define step byte\nstep=1\nfor step=step to step step step\nnext step",
            "define x byte\nx=1\nfor x=x to x step x\nnext",
        ),
        ("ticks=568", "beep 568"),
        ("randomize", "randomize timer"),
        ("a=+1:::c=2:", "a=1\nc=2"),
        ("a=-a*2", "a=(-a)*2"),
        ("a=1 and not a=2", "a=1 and (not (a=2))"),
        ("if a then print else return", 'if a then print "\\n"; else return'),
        ("sys &H101,a", "sys 257 a"),
        ("end\ntable t\n1, -2 ' two\n\non tabend", "end\ntable t 1 -2 -1 tabend"),
        ("syscode 1 2 sysend", "syscode\n1\n2\nsysend"),
    ],
)
def test_spellings_of_the_same_program(spelled, plain):
    expected = compile_source(HEAD + plain).code.replace(b"\\n", b"\r\n")
    assert compile_source(HEAD + spelled).code == expected


def test_else_belongs_to_the_nearest_if():
    code = compile_source(HEAD + "if a then if c then end else return").code
    assert code.hex(" ") == "17 00 04 00 13 16 02 04 00 12 ff 03 00 13 06 ff"


def test_a_text_keeps_its_case_colons_and_apostrophes():
    assert compile_source("""print "It's: A"; ' no "text" here""").code == b"\x1fIt's: A\0\xff"


def test_a_call_in_a_for_limit_is_linked_where_next_puts_it():
    code = compile_source(HEAD + "for c=0 to top\nnext\n#top return 3").code
    assert (
        code.hex(" ") == "14 00 00 19 02 05 00 17 4a 02 00 17 14 00 01 4c 02 00 09 14 00 03 06 ff"
    )


@pytest.mark.parametrize(
    ("encoding", "sent"),
    [
        ("utf-8", "utf-8"),
        ("utf-8-sig", "utf-8"),
        ("utf-16", "utf-8"),
        ("utf-16-le", "utf-8"),
        ("utf-16-be", "utf-8"),
        ("cp437", "cp437"),
        ("cp850", "cp850"),
        ("cp1252", "cp1252"),
    ],
)
def test_encodings(encoding, sent):
    source = '\' Tür à côté\r\nprint "Küche 20 °C";\r\n\x1anot BASIC'.encode(encoding)
    assert compile_source(source).code == b"\x1f" + "Küche 20 °C".encode(sent) + b"\0\xff"


def test_every_high_byte_passes_through():
    high = bytes(range(128, 256))
    assert compile_source(b'print "' + high + b'";').code == b"\x1f" + high + b"\0\xff"


def test_the_largest_program_fits():
    assert len(compile_source("end\n" * 8187).code) == 8188


@pytest.mark.parametrize("arguments", [(b"",), (bytes(8189),), (b"\xff", bytes(256))])
def test_a_program_that_no_station_can_hold_cannot_be_made(arguments):
    with pytest.raises(ValueError, match="must have"):
        Program(*arguments)


def test_a_next_under_if_ends_a_loop_that_has_no_other():
    code = compile_source(HEAD + "for a=0 to 1\nfor c=0 to 2\nif k then next\nnext").code
    # As xmodio 0.1.0 compiled it.
    assert code.hex(" ") == (
        "14 00 00 1a 00 14 00 00 19 02 0a 06 04 00 21 14 00 02 4a 02 00 21 "
        "14 00 01 4c 02 00 0e 14 00 01 4b 00 00 2f 14 00 01 4d 00 00 09 ff"
    )


@pytest.mark.parametrize(
    "source",
    [
        "put NAME\nend\n#NAME\nreturn 42",
        "#NAME: return 42\nput NAME",
        "for a=0 to NAME\nif a then next\nend\n#NAME\nreturn 42",
    ],
)
def test_a_subroutine_named_freq1_hides_the_built_in_with_a_warning(source):
    hiding, plain = (compile_source(HEAD + source.replace("NAME", n)) for n in ("freq1", "mine"))
    assert hiding.code == plain.code
    assert sum("means this label" in warning.message for warning in hiding.warnings) == 1
