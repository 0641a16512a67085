"""What the gateway's sources promise to whoever builds them."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.devices.multilab2.gateways import (
    RELEASED_SOURCES,
    SOURCES,
    build,
    copy_of_sources,
    make,
    needs,
)
from tests.devices.multilab2.requests import framed, installation, replies_of
from xmodio.protocol.multilab2.codes import Operation, Status

GUARD = "#error Fill in"
HOLE = "return NOT_FILLED_IN;"


def owners_file(folder, filled):
    """Delete the guard, and fill in the first `filled` functions."""
    text = re.sub(f"{GUARD}.*", "", (SOURCES / "ml2card.c").read_text())
    (folder / "ml2card.c").write_text(text.replace(HOLE, "return CARD_FAULT;", filled))


def test_every_source_has_an_8_3_name():
    names = [path.name for path in copy_of_sources().iterdir()]
    assert "ml2card.c" in names
    assert [name for name in names if not re.fullmatch(r"\w{1,8}(\.\w{1,3})?", name)] == []


def test_the_owners_file_builds_only_once_every_function_is_filled_in():
    needs("bcc")
    folder, holes = copy_of_sources(), (SOURCES / "ml2card.c").read_text().count(HOLE)
    assert GUARD in make(folder, "ML2GATE.COM").stderr
    owners_file(folder, holes - 1)
    done = make(folder, "ML2GATE.COM")
    assert "NOT_FILLED_IN undeclared" in done.stdout + done.stderr
    assert not (folder / "ML2GATE.COM").exists()
    owners_file(folder, holes)
    assert build("ML2GATE.COM", folder=folder).exists()


def test_each_of_the_owners_functions_names_its_section_and_pretends_nothing():
    text = (SOURCES / "ml2card.c").read_text()
    functions = re.findall(r"\n\n/\*((?:(?!\*/).)*)\*/\nint card_[^{]*\{(.*?)\}", text, re.S)
    assert len(functions) == text.count("\nint card_") == 16
    for comment, body in functions:
        assert (bool(re.search(r"Sections? 7\.", comment)), body.strip()) == (True, HOLE)


def test_a_data_memory_too_large_for_dos_does_not_build():
    needs("bcc")
    done = make(copy_of_sources(), "MEMGATE.COM", "BCC=bcc -ansi -Md -DDATA_MEMORY=0x30000ul")
    assert (done.returncode, "DATA_MEMORY is too large" in done.stderr) == (2, True)


def test_no_argument_counts_on_a_prototype_to_widen_it():
    """bcc would pass it as it is. Here too a long is wider than an int, so gcc can tell."""
    needs("gcc")
    sources = [path for path in SOURCES.glob("*.c") if not re.match("pc|ml2card", path.name)]
    command = ["gcc", "-fsyntax-only", "-Wtraditional-conversion", "-DO_BINARY=0", *sources]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    widened = set(re.findall(r"of .(\w+). with different width", done.stderr))
    # These take a size_t, which on DOS is no wider than an int.
    assert widened - {"fwrite", "memcmp", "strncmp", "write"} == {"memcpy"}


def test_a_binding_written_for_release_0_1_0_still_links():
    needs("gcc")
    folder = copy_of_sources()
    names = ["memory_card.c", "memory_programs.c", "serial_stdio.c"]
    for name in [*names, "memory_card.h"]:
        shutil.copy(RELEASED_SOURCES / name, folder)
    gateway = build("gateway", f"BINDING={' '.join(names)}", folder=folder)
    replies = replies_of([gateway], framed(installation(1, 0x300)))
    assert [reply.status for reply in replies] == [Status.OK] * 4


@pytest.mark.parametrize(("tdt_count", "sleeps"), [("3 - sleeps", 3), ("7", 1), ("7 + sleeps", 1)])
def test_sleep_is_repeated_while_the_activations_fall(tdt_count, sleeps):
    needs("gcc")
    folder = copy_of_sources()
    owners_file(folder, 0)
    card = folder / "ml2card.c"
    text = card.read_text().replace('"binding.h"', '"wire.h"\nstatic int sleeps;')
    for function, body in {
        "card_read_tdt": f"put16(tdt + TDT_INTERRUPT, {tdt_count}); put16(tdt, sleeps);",
        "card_set_awake": "sleeps += !awake;",
    }.items():
        text = re.sub(rf"({function}\(.*\n{{)", rf"\1{body}", text)
    card.write_text(text.replace(HOLE, "return OK;"))
    gateway = build("gateway", "CFLAGS=", "BINDING=ml2card.c nofiles.c stdline.c", folder=folder)
    requests = framed([(Operation.SLEEP, b"\1\0"), (Operation.READ_TDT, b"\1\0")])
    assert replies_of([gateway], requests)[-1].payload[0] == sleeps


@pytest.mark.parametrize("fifo_bits", ["00", "80"], ids=["16450", "first 16550"])
def test_the_uart_driver_without_a_fifo_and_with_line_errors(fifo_bits, tmp_path):
    needs("gcc")
    model, source = tmp_path / "model", Path(__file__).with_name("uartmodel.c")
    subprocess.run(["gcc", "-I", SOURCES, "-o", model, source, SOURCES / "uart.c"], check=True)

    def run(*characters):
        return subprocess.check_output([model, fifo_bits, *characters], text=True).splitlines()

    sound, zero, framing_error, line_break, after_overrun = "0141", "0100", "0900", "1100", "0342"
    assert run(sound, zero, framing_error, line_break, after_overrun) == [
        "without FIFO: 41 00 FF FF 42",
        "1 overruns, 2 damaged, 40 sent whole",
    ]
    kept, counts = run(*[sound] * 4100)
    assert (kept.count("41"), counts) == (4095, "5 overruns, 0 damaged, 40 sent whole")
