import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from xmodio import FileFormatError
from xmodio.protocol.multilab2.ins import CallProcedure, Install, SelectCard, SetParameters, parse


@pytest.mark.parametrize(
    ("line", "command"),
    [
        (
            "M2DEVICE 0 0380 TIMEOUT=10 RESET ml2-??.??R",
            SelectCard(1, 0, 0x380, 10, True, "ml2-??.??R"),
        ),
        (
            r"M2DEVICE 0380 TIMEOUT=30 RESET \SORCUS\ML2\OSX\ML2-1D.10R",
            SelectCard(1, None, 0x380, 30, True, r"\SORCUS\ML2\OSX\ML2-1D.10R"),
        ),
        ("m2device 380 reset timeout = 5", SelectCard(1, None, 0x380, 5, True)),
        ("M2DEVICE 1 300", SelectCard(1, 1, 0x300)),
        (
            "M2INST M2P0301.EXE 0301 0002 83 00000 0982",
            Install(1, "M2P0301.EXE", 0x301, 2, 0x83, 0, 0x982),
        ),
        ("M2INST JO'S.EXE 1 10 0 ff 0 'note", Install(1, "JO'S.EXE", 1, 16, 0, 255, 0)),
        ("M2INST A.EXE 1 10 0 ff 0'note", Install(1, "A.EXE", 1, 16, 0, 255, 0)),
        ("M2DEVICE 380 RESET'it all", SelectCard(1, None, 0x380, None, True)),
        ("M2DEVICE 380 RESET JO'S.10R 'note", SelectCard(1, None, 0x380, None, True, "JO'S.10R")),
        ("M2PROC 01 02'start 03", CallProcedure(1, 1, 2)),
        ("M2PAR 02 01 0005 00", SetParameters(1, 2, 1, b"\5\0\0")),
        ("M2PAR 02 01 05 00 00", SetParameters(1, 2, 1, b"\5\0\0")),
        ("\tM2PROC\t0A 10;start", CallProcedure(1, 10, 16)),
    ],
)
def test_lines(line, command):
    assert parse(line, "x.ins") == [command]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("Karte 0 wählen", "unknown command 'Karte'"),
        ("M2FUNC 1 2", "M2FUNC is not supported"),
        ("m2cmd", "M2CMD is not supported"),
        ("M2LOADMODUL X", "M2LOADMODUL is not supported"),
        ("M2DEVICE", "M2DEVICE takes"),
        ("M2DEVICE 0 380 RESET A B", "M2DEVICE takes"),
        ("M2DEVICE 380 RESTE", "base address must be hex digits from 0 to FFFF, not 'RESTE'"),
        ("M2DEVICE 380 TIMEOUT=1A", "TIMEOUT must be a decimal number"),
        ("M2DEVICE 0 300", "second card"),
        ("M2DEVICE 1 380", "second card"),
        ("M2INST A.EXE 300 2 0 0", "6 fields, not 5"),
        ("M2INST A.EXE 300 01 0 0 0", "task 01 was installed on line 2 already"),
        ("M2INST A\x1b[2J 300 2 0 0 0", r"'A\x1b[2J' holds a control character"),
        ("M2PAR 01 01", "at least one value"),
        ("M2PAR 01 01 5", "2 hex digits (a byte) or 4 (a word), not '5'"),
        ("M2PAR 01 01 00000005", "2 hex digits (a byte) or 4 (a word)"),
        ("M2PAR 01 FFFF 00", "run past"),
        ("M2PAR 02 01 00", "task 02 has not been installed since the reset"),
        ("M2PROC 10000 2", "task must be hex digits from 0 to FFFF"),
        ("M2PROC 1 -2", "procedure must be hex"),
        ("M2PROC 1 1_0", "procedure must be hex"),
        ("M2PROC 1 ２", "procedure must be hex"),
    ],
)
def test_a_bad_line_is_named(line, words):
    with pytest.raises(FileFormatError, match=rf"^x\.ins:4: .*{re.escape(words)}[^\n]*$"):
        parse(f"M2DEVICE 0 380 RESET\nM2INST A.EXE 300 1 0 0 0\n\n{line}\n", "x.ins")


def test_problems_are_listed_together_up_to_a_limit():
    with pytest.raises(FileFormatError) as caught:
        parse("what\n" * 25, "x.ins")
    assert str(caught.value).splitlines()[19].startswith("x.ins:20: ")
    assert str(caught.value).endswith("\nx.ins: and 5 more problems")


def test_one_bad_installation_is_one_problem():
    with pytest.raises(FileFormatError, match=r"^x\.ins:2: [^\n]*$"):
        parse("M2DEVICE 380 RESET\nM2INST A.EXE 300 1\nM2PROC 1 2", "x.ins")


def test_a_file_without_commands_is_refused():
    with pytest.raises(FileFormatError, match="holds no commands"):
        parse("; nothing\n", "x.ins")


@given(
    task=st.integers(0, 0xFFFF),
    values=st.lists(st.binary(min_size=1, max_size=2), min_size=1, max_size=20),
    space=st.text(" \t\xa0", min_size=1, max_size=3),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    comment=st.tuples(
        st.sampled_from([";", " '", "'"]), st.text(st.characters(exclude_characters="\n"))
    ),
)
def test_spelling_never_changes_the_meaning(task, values, space, case, comment):
    words = ["M2PAR", f"{task:x}", "001f", *(value[::-1].hex() for value in values)]
    text = "".join(comment) + "\n" + space + case(space.join(words)) + "".join(comment)
    assert parse(text, "x.ins") == [SetParameters(2, task, 31, b"".join(values))]


KNOWN = ["M2DEVICE", "M2INST", "M2PAR", "M2PROC", "RESET", "TIMEOUT=", "01", "0380", "\n", ";"]


@given(st.lists(st.sampled_from(KNOWN) | st.text(max_size=5), max_size=30))
def test_any_text_gives_commands_or_a_printable_error(words):
    try:
        outcome = parse(" ".join(words), "x.ins")
    except FileFormatError as error:
        outcome = str(error).split("\n")
        assert all(line.startswith("x.ins:") and line.isprintable() for line in outcome)
    assert outcome
