"""What only the DOS build has: the UART, the disk and the keyboard. See also test_both_gateways."""

import asyncio
import contextlib
import random
import re
import subprocess
from pathlib import Path

import pytest

from tests.devices.multilab2.dosbox import ESC, dos_pc, memory_gateway, strict_gateway
from tests.devices.multilab2.gateways import EXAMPLES, SOURCES, sixteen_bit_gateway, start_sampler
from tests.devices.multilab2.requests import HELLO, framed, replies_of, wild_requests
from tests.support import cli
from xmodio import DeviceError, MultiLab2
from xmodio.protocol.multilab2 import framing
from xmodio.protocol.multilab2.codes import Operation

# Instructions a millisecond.
SLOW_PC, FAR_TOO_SLOW_PC = 3000, 300


@contextlib.asynccontextmanager
async def driver_for(pc):
    with pc.served() as url:
        async with MultiLab2.open(url, timeout=20) as card:
            yield card


def exchange(pc, request, replies=1):
    pc.line.sendall(request)
    splitter, frames = framing.Splitter(), []
    while len(frames) < replies:
        data = pc.line.recv(4096)
        assert data, "DOSBox has ended"
        frames += splitter.feed(data)
    return frames


def counts(screen):
    return tuple(map(int, re.search(r"Received (\d+) bytes, with (\d+) overruns", screen).groups()))


async def test_an_upload_and_a_stream_lose_no_byte_at_115200_baud(tmp_path):
    program = b"\r\n\x1a\x03\x1b\x11\x13" + random.Random(1).randbytes(66_000)
    with dos_pc(tmp_path, memory_gateway(), cycles=SLOW_PC) as pc:
        async with driver_for(pc) as card:
            await card.install(program, program=0x300, task=1, flags=0)
            assert (tmp_path / "ML2SPOOL.EXE").read_bytes() == program
            await card.install(b"shorter", program=0x300, task=2, flags=0)
            assert (tmp_path / "ML2SPOOL.EXE").read_bytes() == b"shorter"
            task = await start_sampler(card, 5000, rate=50_000)
            samples = [sample async for sample in task.data.stream("word", count=5000)]
            assert (samples, card.statistics.retries) == (list(range(5000)), 0)
        assert counts(pc.escape()) == (card.statistics.bytes_sent, 0)
    assert not (tmp_path / "ML2SPOOL.EXE").exists()


def test_a_pc_that_is_too_slow_does_lose_bytes_and_says_so(tmp_path):
    with dos_pc(tmp_path, memory_gateway(), cycles=FAR_TOO_SLOW_PC) as pc:
        exchange(pc, HELLO)
        pc.line.sendall(b"x" * 3000)
        pc.line.settimeout(0.5)
        while True:  # until the flood is over
            with contextlib.suppress(TimeoutError):
                exchange(pc, HELLO)
                break
        screen = pc.escape()
    assert counts(screen)[1] > 0
    assert "This PC loses bytes at 115200 baud" in screen


def test_bytes_that_come_while_it_is_busy_are_kept(tmp_path):
    requests = framed([(Operation.FILE_DATA, bytes(1000)), (Operation.LIST_TASKS, b"\0\0")] * 3)
    with dos_pc(tmp_path, memory_gateway(), cycles=SLOW_PC) as pc:
        assert len(exchange(pc, requests, replies=7)) == 7
        assert counts(pc.escape()) == (len(requests), 0)


def test_it_answers_wild_requests_as_another_compilers_build_does(tmp_path):
    requests = [r for r in wild_requests(6, 300) if r[0] != Operation.RESET or len(r[1]) > 127]
    frames = [b"\0" + frame + b"\0" for frame in framed(requests).split(b"\0") if frame]
    expected = replies_of(sixteen_bit_gateway(), b"".join(frames))
    with dos_pc(tmp_path, memory_gateway()) as pc:
        assert [exchange(pc, frame)[0] for frame in frames] == expected


async def test_the_os_file_is_found_by_its_wildcards(tmp_path):
    folder = tmp_path / "SORCUS" / "ML2" / "OSX"
    (folder / "DIR.10R").mkdir(parents=True)
    for path in (folder / "ML2-1D.10R", folder / "ML2-2A.10R", tmp_path / "ML2-1E.11R"):
        path.touch()
    with dos_pc(tmp_path, strict_gateway()) as pc:
        with pc.served() as url:
            for name in ("NILED", "DI-LED"):
                arguments = "multilab2", "run", EXAMPLES / f"{name}.INS", url, "--timeout=20"
                assert (await asyncio.to_thread(cli, *arguments)).code == 0
        async with driver_for(pc) as card:
            for name, words in [
                (r"\SORCUS\ML2\OSX\ML2-??.??R", "several files"),
                ("ML3-??.??R", "no file"),
                ("ML2-1E.11RX", "no file"),
                (r"\SORCUS\ML2\OSX\DIR.*", "no file"),
                (r"Q:\*.*", "no file"),
                ("NUL", "no file"),
            ]:
                with pytest.raises(DeviceError, match=f"{re.escape(name)} .*: {words}") as caught:
                    await card.reset(name)
                assert (caught.value.may_have_happened, len(await card.tasks())) == (False, 1)
            await card.reset(r"c:\sorcus\ml2\osx\ml2-2*.*")
            assert await card.tasks() == []
        screen = pc.escape()
    assert re.findall(r"Resetting the card with (.*)\.", screen) == [
        "ML2-1E.11R",
        r"\SORCUS\ML2\OSX\ML2-1D.10R",
        r"c:\sorcus\ml2\osx\ML2-2A.10R",
    ]
    assert re.search(r"Several files match .*: ML2-(1D|2A).10R, ML2-(1D|2A).10R\.", screen)


async def test_an_upload_that_cannot_be_spooled_installs_nothing(tmp_path):
    (tmp_path / "ML2SPOOL.EXE").mkdir()
    with dos_pc(tmp_path, memory_gateway()) as pc:
        async with driver_for(pc) as card:
            with pytest.raises(DeviceError, match="cannot write the program to its folder"):
                await card.install(b"MZ", program=0x300, task=1, flags=0)
            assert await card.tasks() == []


def test_only_esc_ends_it_and_it_leaves_the_port_fit_for_the_next_run(tmp_path):
    with dos_pc(tmp_path, memory_gateway(), "memgate com2 9600", "memgate 2F8 57600", com=2) as pc:
        pc.type(b"q\x03")
        exchange(pc, HELLO)
        pc.type(ESC + ESC)
        screen = pc.screen()
    assert re.findall(r"at (\w+), IRQ (\d), (\d+) baud", screen) == [
        ("2f8h", "3", "9600"),
        ("2f8h", "3", "57600"),
    ]


def test_it_leaves_the_pc_as_it_found_it(tmp_path):
    gateway, source = memory_gateway(), Path(__file__).with_name("pcstate.c")
    command = [
        "bcc",
        "-ansi",
        "-Md",
        f"-I{SOURCES}",
        "-o",
        "STATE.COM",
        source,
        SOURCES / "pcbcc.c",
    ]
    subprocess.run(command, cwd=tmp_path, check=True)
    with dos_pc(tmp_path, gateway, "state", "memgate com1 9600 5", "memgate", "state") as pc:
        exchange(pc, HELLO)
        before, after = re.findall(r"State .*", pc.escape())
    assert before == after


def test_wrong_arguments_are_named(tmp_path):
    cases = {
        "COM5": "The port must be",
        "/?": "The port must be",
        "3F9": "The port must be",
        "COM1 100000": "The baud rate must",
        "COM1 9600x": "The baud rate must",
        "COM1 0": "The baud rate must",
        "COM1 9600 9": "Give the port's IRQ",
        "2A0 9600": "Give the port's IRQ",
        "COM1 9600 4 4": "too many arguments",
        "COM3": "There is no UART at 3e8h",
        "COM1 9600 5": "The UART at 3f8h is not on IRQ 5",
    }
    commands = [f"memgate {arguments}" for arguments in cases]
    with dos_pc(tmp_path, memory_gateway(), *commands) as pc:
        said = [line for line in pc.screen().splitlines() if not line.startswith("Arguments: ")]
    for line, words in zip(said, cases.values(), strict=True):
        assert words in line
