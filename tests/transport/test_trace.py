import asyncio
from pathlib import Path

import pytest

import xmodio
from tests.support import run_virtual
from xmodio.sim import I2CModemSimulator
from xmodio.transport import trace_file

VERSION_1 = (Path(__file__).parent / "data" / "trace-v1.jsonl").read_text()


def read_port(path, port="A"):
    async def main():
        async with xmodio.MCB537.open(f"replay://{path}") as board:
            return await board.read_port(port)

    return run_virtual(main())


@pytest.mark.parametrize(
    "content",
    [
        VERSION_1.encode(),
        VERSION_1.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        VERSION_1.encode("utf-16"),
        VERSION_1.encode()[:-9],
    ],
    ids=["as written", "mailed", "utf-16", "cut short by a crash"],
)
def test_a_version_1_trace_replays(content, tmp_path):
    (tmp_path / "trace").write_bytes(content)
    assert read_port(tmp_path / "trace") == 3


@pytest.mark.parametrize(
    ("old", "new", "text"),
    [
        ('"version": 1', '"version": 2', "version 2"),
        ("xmodio-trace", "other", "not a wire trace"),
        ("25 49 41", "2", "trace:4: expected an event"),
        ("0.008", "NaN", "trace:4"),
    ],
)
def test_a_bad_trace_is_named(old, new, text, tmp_path):
    (tmp_path / "trace").write_text(VERSION_1.replace(old, new))
    with pytest.raises(xmodio.FileFormatError, match=text):
        read_port(tmp_path / "trace")


def test_another_request_than_the_recorded_one_is_an_error(tmp_path):
    (tmp_path / "trace").write_text(VERSION_1)
    with pytest.raises(xmodio.PortError, match="21 49 42 24 was sent where the trace has 21 49 41"):
        read_port(tmp_path / "trace", "B")


async def test_a_failing_exchange_replays_as_it_happened(tmp_path):
    sim, path = I2CModemSimulator(), tmp_path / "trace.jsonl"

    async def program(port, **options):
        async with xmodio.I2CModem.open(port, timeout=1, **options) as modem:
            await modem.write(0x20, b"\x55")
            sim.faults.corrupt("reply")
            with pytest.raises(xmodio.ProtocolError) as caught:
                await modem.read(0x20, 1)
            return str(caught.value).partition(": ")[2], await modem.read(0x20, 1)

    recorded = await program(sim.transport(), trace=path)
    assert recorded[0].startswith("READ from 0x20 (sent 80 41, got C1 55)")
    assert await program(f"replay://{path}") == recorded


async def test_an_existing_file_is_never_overwritten(tmp_path):
    (tmp_path / "trace").write_text("kept")
    with pytest.raises(xmodio.FileFormatError, match="File exists"):
        await xmodio.MCB537.open("sim://mcb537", trace=tmp_path / "trace")
    assert (tmp_path / "trace").read_text() == "kept"


async def test_a_full_trace_ends_and_the_line_goes_on(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(trace_file, "SIZE_LIMIT", 1000)
    async with xmodio.MCB537.open("sim://mcb537", trace=tmp_path / "trace", timeout=5) as board:
        while "has stopped" not in caplog.text:
            await board.status()
            await asyncio.to_thread(int)  # gives the writer's thread a turn
        assert await board.read_port("A") == 0xFF
    monkeypatch.undo()
    assert trace_file.read(tmp_path / "trace")[-1].kind == "cut"
