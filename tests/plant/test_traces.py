import asyncio
import threading

import pytest

import xmodio
from xmodio.plant import load
from xmodio.transport import trace_file, trace_series

PLANT = """version = 1
[devices.board]
type = "mcb537"
port = "{port}"
timeout = 5
{more}
[points.door]
device = "board"
channel = "D0"
"""


def plant_file(folder, more='trace = "board.jsonl"', port="sim://mcb537"):
    path = folder / "plant.toml"
    path.write_text(PLANT.format(port=port, more=more))
    return path


async def read(path):
    async with load(path) as plant:
        await plant.refresh()
        return plant.points["door"].value


async def test_each_run_gets_a_trace_of_its_own_which_replays(tmp_path):
    await read(plant_file(tmp_path))
    first = (tmp_path / "board.jsonl").read_bytes()
    await read(plant_file(tmp_path))
    assert (tmp_path / "board.jsonl").read_bytes() == first
    replay = f"replay://{(tmp_path / 'board.2.jsonl').as_posix()}"
    assert await read(plant_file(tmp_path, "", replay)) is True


async def test_a_long_run_keeps_its_latest_bytes_in_bounded_room(tmp_path, monkeypatch):
    monkeypatch.setattr(trace_file, "SIZE_LIMIT", 5000)
    monkeypatch.setattr(trace_series, "EARLIER_LIMIT", 16_000)
    (tmp_path / "board.jsonl").write_text("no trace, and so not ours to delete")
    board = load(plant_file(tmp_path)).devices["board"]
    async with board, asyncio.timeout(60):
        while not any(tmp_path.glob("board.1?.jsonl")):
            await board.status()
            await asyncio.to_thread(int)  # gives the writer's thread a turn
        await board.write_port("E", 0x5A)
    for thread in threading.enumerate():
        if thread.name == "xmodio-trace":
            thread.join()
    monkeypatch.undo()
    traces = list(tmp_path.glob("board.*.jsonl"))
    assert len(traces) == 4
    assert b"!OPE5A$" in [event.data for path in traces for event in trace_file.read(path)]
    assert (tmp_path / "board.jsonl").read_text().startswith("no trace")
    with pytest.raises(xmodio.FileFormatError, match="continues an earlier file"):
        await xmodio.MCB537.open(f"replay://{traces[0]}")


async def test_a_trace_that_cannot_be_started_does_not_stop_the_plant(tmp_path, caplog):
    (tmp_path / "logs").mkdir()
    plant = load(plant_file(tmp_path, 'trace = "logs/board.jsonl"'))
    (tmp_path / "logs").rmdir()
    async with plant:
        await plant.refresh()
        assert plant.points["door"].value is True
    assert "cannot start a trace" in caplog.text


@pytest.mark.parametrize(
    ("value", "text"),
    [("true", "trace"), ('"plant.toml"', "ends in .jsonl"), ('"no/a.jsonl"', "no folder")],
)
def test_a_bad_trace_key_is_named(value, text, tmp_path):
    with pytest.raises(xmodio.FileFormatError, match=text):
        load(plant_file(tmp_path, f"trace = {value}"))
