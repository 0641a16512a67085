import asyncio
import contextlib
import socket

import pytest

from tests.cabinet import cabinet_on_pty, until
from tests.support import cli
from xmodio.sim import MCB537Simulator
from xmodio.sim.serving import InProcessTransport
from xmodio.transport.serial_port import SerialPortTransport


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


@contextlib.asynccontextmanager
async def interlocked_boards(folder, first, second):
    """Two boards whose E0 are interlocked, with these keys. Both are on."""
    boards = MCB537Simulator(), MCB537Simulator()
    async with boards[0].serve_pty() as one, boards[1].serve_pty() as two:
        interlock = '[interlocks.lamps]\npoints = ["one_lamp", "two_lamp"]\ndead_time = 0.05\n'
        points = board_at("one", one, first) + board_at("two", two, second)
        (folder / "plant.toml").write_text(f"version = 1\n{points}{interlock}")
        for board in boards:
            board.latches["E"] = 1
        yield boards


@pytest.mark.parametrize("first", [False, True])
async def test_interlocked_devices_do_not_fight_over_their_ports(tmp_path, caplog, first):
    caplog.set_level("WARNING", "xmodio.link")
    async with interlocked_boards(tmp_path, f"safe = {first}".lower(), "safe = false") as boards:
        boards[0].latches["E"] = not first
        outcome = await asyncio.to_thread(cli, "-v", "safe", tmp_path / "plant.toml")
    assert (outcome.code, outcome.err, caplog.text) == (0, "", "")
    assert [board.latches["E"] for board in boards] == [first, 0]


@pytest.mark.parametrize("partner", ["", "safe = false"])
async def test_a_safe_value_that_is_on_has_its_partner_switched_off_first(tmp_path, partner):
    async with interlocked_boards(tmp_path, "safe = true", partner) as (one, two):
        one.latches["E"] = 0
        arguments = "safe", tmp_path / "plant.toml", "--trace", tmp_path / "wire.jsonl"
        outcome = await asyncio.to_thread(cli, *arguments)
    assert (outcome.code, results(outcome)["one_lamp"]) == (0, "written")
    ((on_at, _, on),), ((off_at, _, off),) = one.history, two.history
    assert (on, off) == (1, 0)
    assert on_at - off_at >= 0.05


@pytest.mark.parametrize("safe", ["false", "true"])
def test_a_partners_port_that_never_finishes_opening(tmp_path, monkeypatch, safe):
    monkeypatch.setattr(SerialPortTransport, "open", lambda *_: asyncio.Event().wait())
    points = board_at("one", "sim://mcb537", f"safe = {safe}") + board_at("two", tmp_path / "x", "")
    interlock = '[interlocks.lamps]\npoints = ["one_lamp", "two_lamp"]\n'
    (tmp_path / "plant.toml").write_text(f"version = 1\npoller.safe_timeout = 2{points}{interlock}")
    outcome = cli("safe", tmp_path / "plant.toml")
    expected = (0, "written") if safe == "false" else (3, "failed")
    assert (outcome.code, *results(outcome).values()) == expected


async def test_a_ports_safe_value_leaves_out_a_pin_with_a_time_limit(tmp_path):
    board = MCB537Simulator()
    async with board.serve_pty() as path:
        port = '[points.all]\ndevice = "one"\nchannel = "E"\nsafe = 3\n'
        pin = board_at("one", path, "max_on = 9")
        (tmp_path / "plant.toml").write_text(f"version = 1{pin}{port}")
        outcome = await run_safe(tmp_path / "plant.toml")
    assert (outcome.code, board.latches["E"]) == (0, 2)
    assert outcome.out.splitlines()[1].split() == ["all", "2", "written"]
