import asyncio
import socket

import pytest

from tests.cabinet import cabinet_on_pty, until
from tests.support import cli
from xmodio.sim import MCB537Simulator
from xmodio.sim.serving import InProcessTransport


def run_safe(plant_file):
    return asyncio.to_thread(cli, "safe", plant_file)


def results(outcome):
    return {line.split()[0]: line.split()[-1] for line in outcome.out.splitlines()[1:]}


def board_at(name, port, point="safe = false"):
    return f"""
[devices.{name}]
type = "mcb537"
port = '{port}'
[points.{name}_lamp]
device = "{name}"
channel = "E0"
{point}
"""


async def test_it_writes_the_safe_values_and_leaves_the_other_outputs(tmp_path):
    async with cabinet_on_pty(tmp_path / "plant.toml") as cabinet:
        text = cabinet.plant_file.read_text()
        cabinet.plant_file.write_text(text.replace("active_low", "initial = 8, active_low"))
        cabinet.relays.latch = 0b0111_1100
        outcome = await run_safe(cabinet.plant_file)
    assert (outcome.code, outcome.err) == (0, "")
    assert results(outcome) == dict.fromkeys(["pump", "heater", "valve"], "written")
    assert cabinet.relays.latch == 0b0111_1111


async def test_it_carries_on_past_failures_and_reports_each_once(tmp_path):
    async with cabinet_on_pty(tmp_path / "plant.toml") as cabinet:
        cabinet.extend("[poller]\nsafe_timeout = 1.5")
        cabinet.extend(board_at("first", tmp_path / "absent-1"))
        cabinet.extend(board_at("second", tmp_path / "absent-2"))
        del cabinet.simulator.cards[0x48]
        cabinet.leave_pump_on()
        outcome = await run_safe(cabinet.plant_file)
    assert (outcome.code, cabinet.pump_is_on) == (3, False)
    failed = [name for name, result in results(outcome).items() if result == "failed"]
    assert failed == ["valve", "first_lamp", "second_lamp"]
    assert [outcome.err.count(repr(name) + " was not written") for name in failed] == [1, 1, 1]
    assert len(outcome.err.splitlines()) == 3
    assert all(cause in outcome.err for cause in ("0x48", "absent-1", "absent-2"))


async def test_a_device_without_safe_values_is_not_even_opened(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        url = f"socket://127.0.0.1:{listener.getsockname()[1]}"
        plant = board_at("idle", url, "") + board_at("used", "sim://mcb537")
        (tmp_path / "plant.toml").write_text("version = 1" + plant)
        outcome = await run_safe(tmp_path / "plant.toml")
        with pytest.raises(BlockingIOError):
            listener.accept()
    assert (outcome.code, results(outcome)) == (0, {"used_lamp": "written"})


async def test_a_port_that_comes_within_the_safe_timeout_is_used(tmp_path, caplog):
    caplog.set_level("WARNING", "xmodio.link")
    plant = "version = 1\npoller.safe_timeout = 60" + board_at("late", tmp_path / "tty")
    (tmp_path / "plant.toml").write_text(plant)
    running = asyncio.create_task(asyncio.to_thread(cli, "-v", "safe", tmp_path / "plant.toml"))
    await until(lambda: "tty" in caplog.text)
    board = MCB537Simulator()
    board.latches["E"] = 0b11
    async with board.serve_pty(tmp_path / "tty"):
        assert (await running).code == 0
    assert board.latches["E"] == 0b10


def test_a_port_that_never_finishes_opening_is_given_up(tmp_path, monkeypatch):
    monkeypatch.setattr(InProcessTransport, "open", lambda *_: asyncio.Event().wait())
    plant = "version = 1\npoller.safe_timeout = 0.05" + board_at("stuck", "sim://mcb537")
    (tmp_path / "plant.toml").write_text(plant)
    outcome = cli("safe", tmp_path / "plant.toml")
    assert (outcome.code, results(outcome)) == (3, {"stuck_lamp": "failed"})
    assert outcome.err.endswith("did not open within 0.05 s\n")


def test_a_plant_without_safe_values_is_an_error(tmp_path):
    (tmp_path / "plant.toml").write_text("version = 1" + board_at("b", "sim://mcb537", ""))
    outcome = cli("safe", tmp_path / "plant.toml")
    assert (outcome.code, "no point has a `safe` value" in outcome.err) == (2, True)


def test_another_command_prints_a_failed_safe_value_once(tmp_path):
    plant = "version = 1\npoller.safe_timeout = 0.05" + board_at("gone", tmp_path / "absent")
    (tmp_path / "plant.toml").write_text(plant)
    arguments = [
        tmp_path / "plant.toml",
        tmp_path / "log.csv",
        "--keep-trying",
        "--seconds",
        "0.05",
    ]
    outcome = cli("record", *arguments)
    assert (outcome.code, outcome.err.count("safe value of 'gone_lamp'")) == (1, 1), outcome.err
