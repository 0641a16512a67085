"""Included files, .DAT files and listings."""

import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from xmodio.ccbasic import (
    CompileError,
    Program,
    compile_source,
    disassemble,
    format_dat,
    load_program,
    parse_dat,
)
from xmodio.errors import FileFormatError


def record(address, data):
    body = bytes([len(data) + 3]) + address.to_bytes(2) + data
    return f"S1{body.hex()}{~sum(body) & 255:02x}\n"


@pytest.fixture
def build(tmp_path):
    def build(source, name, contents):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(contents if type(contents) is bytes else contents.encode())
        (tmp_path / "main.bas").write_text(source)
        return load_program(tmp_path / "main.bas")

    return build


@pytest.mark.parametrize(
    ("written", "stored"),
    [
        ("temp.tab", "TEMP.TAB"),
        (r"tabs\T.tab", "Tabs/t.TAB"),
        (r"C:\CC\temp.tab", "Temp.tab"),
        (r"C:\CC\TABS\temp.tab", "tabs/Temp.tab"),
        ("KÜHL.TAB".encode("cp850").decode("cp1252"), "kühl.tab"),
    ],
)
def test_a_table_file_is_found_as_under_dos(build, written, stored):
    program = build(f'table t "{written}"\nend', stored, b"1 -2 ' K\x81che\r\n&H10\r\n\x1a")
    assert program.code.hex(" ") == "00 01 ff fe 00 10 ff ff"


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        ("1\n2.5", "t.tab:2: .*whole numbers"),
        ("1\n2,5", "t.tab:2: .*fraction"),
        ("1 2,5", "t.tab:1: .*fraction"),
        ("", "no numbers"),
        (" " * 300_000, "larger than the limit"),
    ],
    ids=["point", "comma", "comma-in-row", "empty", "large"],
)
def test_a_bad_table_file(build, contents, cause):
    with pytest.raises(CompileError, match=cause):
        build('table t "t.tab"', "t.tab", contents)


@pytest.mark.parametrize("name", ["other.tab", "", ".", "/dev/zero", "a\0b", "x" * 5000])
def test_an_include_that_is_no_file(build, name):
    with pytest.raises(CompileError, match=r"there is no file|cannot be read"):
        build(f'table t "{name}"', "t.tab", "1")


def test_s19_records_are_placed_by_address(build):
    text = "S00600004844521B\n" + record(0x104, b"\x81") + "S10501019D9DBE\nS9030000FC\n"
    program = build('syscode "ADD.S19"', "add.s19", text)
    assert (program.syscode, program.warnings) == (b"\x9d\x9d\x00\x81", ())


def test_s19_for_another_address_gives_a_warning(build):
    program = build('syscode "a.s19"', "a.s19", record(0, b"\x81"))
    assert program.syscode == b"\x81"
    assert "assembled for &H0" in program.warnings[0].message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("S10501019D9DBF", "checksum"),
        ("hello", "no S0"),
        ("S9030000FC", "no machine code"),
        (record(0x101, b"a") + record(0x200, b"b"), "spans"),
        (record(0x101, b"a") + record(0x101, b"b"), "two values"),
    ],
)
def test_a_bad_s19_file(build, text, cause):
    with pytest.raises(CompileError, match=cause):
        build('syscode "a.s19"', "a.s19", text)


def test_dat_has_32_bytes_a_line():
    text = format_dat(Program(bytes([7] * 32 + [255]), b"\x81"))
    assert text == b"CCTRL-BASIC\r\n33\r\n" + b"7 " * 31 + b"7\r\n255\r\n1\r\n129\r\n"


@given(st.binary(min_size=1), st.binary(max_size=255))
def test_dat_round_trip(code, syscode):
    assert parse_dat(format_dat(Program(code, syscode))) == Program(code, syscode)


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_dat_without_machine_code_under_any_name(tmp_path, encoding):
    (tmp_path / "old.txt").write_text("CCTRL-BASIC\n 2\t6 \n255 \n\x1a", encoding)
    assert load_program(tmp_path / "old.txt") == Program(b"\x06\xff")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no .DAT file"),
        ("CCTRL-BASIC 3 1 2", "ends before code byte 3 of 3"),
        ("CCTRL-BASIC\n1\n256", ":3: code byte 1 of 1 must be from 0 to 255"),
        ("CCTRL-BASIC 9000", "from 1 to 8,188"),
        ("CCTRL-BASIC 1 255 0 7", "a length is wrong"),
    ],
)
def test_a_bad_dat_file(text, cause):
    with pytest.raises(FileFormatError, match=cause):
        parse_dat(text)


@given(st.text("0123 \n-²x"))
def test_any_dat_text_is_read_or_refused(text):
    with contextlib.suppress(FileFormatError):
        assert parse_dat("CCTRL-BASIC " + text).code


def test_listing_tells_tables_from_code():
    program = compile_source(
        'define k port[7]\nlooktab t,1,k\ngoto x\ntable t -2 tabend\n#x print "\x1b";\n'
        "syscode &H81 sysend"
    )
    assert disassemble(program).splitlines() == [
        "    4  14 00 01       PUSH 1",
        "    7  1b 00 0f       LOOKTAB 15",
        "   10  0d 06          WRITE_PORT port[7]",
        "   12  03 00 11       GOTO 17",
        "   15  ff fe          DATA -2",
        r'   17  1f 1b 00       PRINT_TEXT "\x1b"',
        "   20  ff             END",
        "SYSCODE",
        "&H101  81",
    ]


@given(st.binary(min_size=1))
def test_any_bytes_can_be_listed(code):
    rows = disassemble(code).splitlines()
    addresses = [int(row.split()[0]) for row in rows]
    assert addresses[0] == 4
    assert addresses == sorted(set(addresses))
    assert all(row.isascii() and row.isprintable() for row in rows)
