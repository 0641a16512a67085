import asyncio
import json
import os
import sys

import pytest

from tests.devices.test_wrong_device import READINGS
from tests.support import cli
from xmodio.sim import MCB537Simulator, MultiLab2Simulator
from xmodio.transport import trace_file


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


async def doctor(sim, device, *more):
    async with sim.serve_tcp() as url:
        return await asyncio.to_thread(cli, "doctor", device, url, *more)


def answers(done):
    return {each["question"]: each["answer"] for each in json.loads(done.out)["findings"]}


@pytest.mark.parametrize("name", READINGS)
async def test_a_sound_device_is_examined_and_nothing_moves(name, folder):
    make, readings = READINGS[name]
    sim, state = make(**readings[0])
    before = state()
    done = await doctor(sim, name if name not in ("agent", "stand-by") else "c-control")
    assert (done.code, state()) == (0, before), done.out
    (report,), (trace,) = folder.glob("*.txt"), folder.glob("*.jsonl")
    assert done.out in report.read_text()
    assert "not tested" in done.out
    assert {"tx", "rx"} <= {event.kind for event in trace_file.read(trace)}


@pytest.mark.parametrize(("reading", "answer"), [("flag", "1, awake"), ("runs", "count runs")])
def test_it_says_which_reading_the_device_follows(reading, answer):
    done = cli("doctor", "multilab2", f"sim://multilab2?moving&activations={reading}", "--json")
    assert answer in answers(done)["Task 2h: activations"]


async def test_a_device_that_keeps_silent_to_these_probes_is_found():
    done = await doctor(MultiLab2Simulator(), "mcb537", "--json", "--timeout", "0.3")
    assert done.code == 1
    assert "multilab2 answers" in answers(done)["Search"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's ptys")
async def test_a_board_at_its_other_baud_rate_is_found():
    import termios

    class SlowBoard(MCB537Simulator):
        def _receive(self, byte):
            if termios.tcgetattr(port)[5] == termios.B4800:
                super()._receive(byte)

    async with SlowBoard().serve_pty() as path:
        port = os.open(path, os.O_RDWR | os.O_NOCTTY)
        done = await asyncio.to_thread(cli, "doctor", "mcb537", path, "--json", "--timeout", "1")
        os.close(port)
    assert "mcb537 answers at 4800 baud" in answers(done)["Search"]


async def test_nothing_more_is_sent_once_the_cause_is_known():
    done = await doctor(MCB537Simulator(echo=True), "multilab2", "--json", "--timeout", "2")
    assert (done.code, list(answers(done))) == (1, ["Port", "Device"])
    assert "echoes" in answers(done)["Device"]


async def test_a_noisy_line_is_a_fault():
    sim = MultiLab2Simulator()
    sim.faults.corrupt("reply", at=120)
    done = await doctor(sim, "multilab2")
    assert done.code == 1
    assert "FAULT Faults on the line" in done.out


def test_a_missing_port_is_reported_and_earlier_reports_stay(folder):
    assert [cli("doctor", "mcb537", folder / "port").code for _ in range(2)] == [3, 3]
    assert ["no such port" in path.read_text() for path in folder.glob("*.txt")] == [True, True]


@pytest.mark.parametrize("option", ["--output", "--trace"])
def test_no_file_is_overwritten(option, folder):
    (folder / "kept").write_text("mine")
    done = cli("doctor", "mcb537", "sim://mcb537", option, "kept")
    assert (done.code, "exists" in done.err) == (2, True)
    assert [path.read_text() for path in folder.iterdir()] == ["mine"]
