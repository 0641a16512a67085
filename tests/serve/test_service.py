"""`xmodio serve` as a whole: the commonest job, faults of its parts, and systemd."""

import asyncio
import csv
import fcntl
import logging
import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import aiohttp
import pytest

from tests.cabinet import POINTS, cabinet_on_pty, command, ending, running, until
from tests.mosquitto import Mosquitto, program
from tests.served import TOKEN, edit, open_to_the_web, service_process, xmodio
from tests.spreadsheets import cells
from tests.support import ROOT
from tests.terminal import on_terminal
from xmodio.serve.supervision import keep_running

RECORD = '[record]\nfile = "night.csv"'
UNIT = (ROOT / "examples/xmodio.service").read_text()


@pytest.fixture
async def cabinet(tmp_path, monkeypatch):
    monkeypatch.setenv("XMODIO_WEB_TOKEN", TOKEN)
    async with cabinet_on_pty(tmp_path / "plant.toml") as cabinet:
        yield cabinet


@pytest.fixture
async def broker(tmp_path):
    broker = Mosquitto(tmp_path)
    yield broker
    await broker.kill()


def mqtt_table(broker):
    return f'[mqtt]\nhost = "127.0.0.1"\nport = {broker.port}\nname = "cellar"'


def states(values):
    """Without repeats and gaps."""
    known = [float(value) for value in values if value not in (None, "")]
    return [value for value, last in zip(known, [None, *known], strict=False) if value != last]


async def test_the_whole_job(cabinet, broker, tmp_path):
    await broker.start()
    open_to_the_web(cabinet)
    cabinet.extend(f"{RECORD}\n{mqtt_table(broker)}")
    async with broker.watcher() as watcher, service_process(cabinet) as served:
        await watcher.sees_state("cellar/pump", value=False)
        async with on_terminal(cabinet) as (terminal, panel):
            await until(lambda: b"served" in terminal.output)
            os.write(terminal.ours, b"\x1b[B\x1b[B1")
            await until(lambda: b"Set pump to on" in terminal.output)
            assert (await xmodio("write", cabinet.plant_file, "valve", "4"))[0] == 0
            os.write(terminal.ours, b"q")
            assert (await ending(panel))[0] == 0
        await watcher.sees_state("cellar/valve", value=4)
        async with aiohttp.ClientSession(headers={"Authorization": f"Bearer {TOKEN}"}) as session:
            answer = await session.get(await served.url() + "api/v1/points/pump")
            assert (await answer.json())["value"] is True
        assert cabinet.pump_is_on
        assert await served.stop() == 143
        assert not cabinet.pump_is_on
        await watcher.sees("xmodio/cellar/status", "offline")
    assert states(watcher.values("cellar/pump")) == [0, 1, 0]
    timed = r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d info: .*"
    assert all(re.fullmatch(timed, line) for line in served.log.splitlines()), served.log
    assert "an attached command wrote True to 'pump'" in served.log

    assert (await xmodio("export", "night.csv", "night.xlsx", cwd=tmp_path))[0] == 0
    heading, *table = cells(tmp_path / "night.xlsx")
    columns = {title.split()[0]: states(row[i] for row in table) for i, title in enumerate(heading)}
    assert columns.keys() == {"time", *POINTS}
    assert (columns["pump"], columns["valve"], columns["level"]) == ([0, 1, 0], [4, 0], [40])


async def test_an_attached_panel_says_when_the_service_has_ended(cabinet):
    async with service_process(cabinet) as served, on_terminal(cabinet) as (terminal, panel):
        await served.stop()
        assert (await ending(panel))[0] == 3
        await until(lambda: b"`xmodio serve` has ended" in terminal.output)
        assert b"Traceback" not in terminal.output


async def test_parts_that_cannot_start_stop_nothing_and_come_back(cabinet, broker, tmp_path):
    port = re.search(r"port = '(.*?)'", cabinet.plant_file.read_text())[1]
    edit(cabinet, port, str(tmp_path / "tty"))
    with socket.create_server(("127.0.0.1", 0)) as taken:
        cabinet.extend(f'[web]\nlisten = "127.0.0.1:{taken.getsockname()[1]}"')
        cabinet.extend(f'[record]\nfile = "disk/night.csv"\n{mqtt_table(broker)}')
        async with service_process(cabinet) as served:
            assert (await xmodio("read", cabinet.plant_file))[0] == 3
            (tmp_path / "tty").symlink_to(port)
            await until(lambda: len(cabinet.simulator.transcript) > 20)
            await served.logs("the web server failed.*Address already in use")
            await served.logs("cannot connect to the broker")
            assert (await xmodio("write", cabinet.plant_file, "pump", "on"))[0] == 0
            taken.close()
            (tmp_path / "disk").mkdir()
            await broker.start()
            await served.logs("info: the web server works again")
            await served.logs("(?i)connected to 127.0.0.1")
            await until((tmp_path / "disk/night.csv").exists)
            assert cabinet.pump_is_on
            assert await served.stop() == 143
    assert served.log.count("Address already in use") == 1
    rows = csv.DictReader((tmp_path / "disk/night.csv").read_text("utf-8-sig").splitlines())
    assert states(row["value"] for row in rows if row["point"] == "pump") == [0, 1, 0]


async def test_a_put_that_was_given_up_is_not_carried_out_later(cabinet):
    edit(cabinet, "20ms", "1h")  # on an idle line a write goes out at once
    open_to_the_web(cabinet)
    session = aiohttp.ClientSession(headers={"Authorization": f"Bearer {TOKEN}"})
    async with session, service_process(cabinet) as served:
        pump = await served.url() + "api/v1/points/pump"
        await (await session.get(pump)).read()
        served.process.send_signal(signal.SIGSTOP)
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(session.put(pump, json={"value": True}), 0.5)
        await asyncio.sleep(0)  # the client's socket closes
        served.process.send_signal(signal.SIGCONT)
        assert (await xmodio("read", cabinet.plant_file))[0] == 0
        assert not cabinet.pump_is_on


async def test_the_line_can_be_traced(cabinet, tmp_path):
    async with command("serve", cabinet.plant_file, "--trace", tmp_path / "trace") as process:
        await until(lambda: len(cabinet.simulator.transcript) > 20)
        process.terminate()
        assert (await ending(process))[0] == 143
    assert len((tmp_path / "trace").read_text().splitlines()) > 10


async def test_a_log_that_nobody_reads_stops_neither_polls_nor_the_end(cabinet):
    cabinet.leave_pump_on()
    unread, errors = os.pipe()
    os.write(errors, bytes(fcntl.fcntl(errors, fcntl.F_GETPIPE_SZ)))
    with os.fdopen(unread), os.fdopen(errors, "w") as full:
        async with command("serve", cabinet.plant_file, stderr=full) as process:
            await until(lambda: len(cabinet.simulator.transcript) > 50)
            process.terminate()
            assert (await ending(process))[0] == 143
    assert not cabinet.pump_is_on


async def test_without_a_web_table_nothing_listens_and_no_extra_is_needed(cabinet):
    setup = """import sys; sys.modules.update(aiohttp=None, aiomqtt=None)
sys.addaudithook(lambda event, a: event == "socket.bind" and print(a[0].family.name, flush=True))"""
    async with service_process(cabinet, setup=setup, stdout=subprocess.PIPE) as served:
        assert await served.stop() == 143
        assert await served.process.stdout.read() == b"AF_UNIX\n"


@pytest.mark.virtual_time
async def test_a_part_that_crashes_is_logged_once_and_restarted(caplog):
    faults = [KeyError("a")] * 3

    async def part():
        if faults:
            raise faults.pop()
        await asyncio.Event().wait()

    caplog.set_level(logging.INFO)
    async with running(keep_running("the part", part)):
        await asyncio.sleep(60)
    assert caplog.messages == [
        "the part failed, and is tried again; polling goes on: KeyError('a')",
        "the part works again",
    ]


async def test_systemd_hears_of_the_start_the_loop_and_the_stop(cabinet, tmp_path):
    # SIGUSR1 blocks the loop, and no thread, until a line is typed.
    setup = """from xmodio.serve.systemd import notify
signal.signal(signal.SIGUSR1, lambda *_: (notify("STUCK"), input(), notify("FREE")))"""
    heard = []
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(tmp_path / "notify"))
        loop = asyncio.get_running_loop()
        loop.add_reader(manager, lambda: heard.append(manager.recv(99).decode()))
        env = os.environ | {"NOTIFY_SOCKET": str(tmp_path / "notify"), "WATCHDOG_USEC": "40000"}
        async with service_process(cabinet, setup=setup, env=env, stdin=subprocess.PIPE) as served:
            await until(lambda: heard.count("WATCHDOG=1") > 3)
            served.process.send_signal(signal.SIGUSR1)
            await until(lambda: "STUCK" in heard)
            await asyncio.sleep(0.2)  # twenty turns of a watchdog that did not follow the loop
            served.process.stdin.write(b"\n")
            await until(lambda: "FREE" in heard[:-1])
            await served.stop()
            await until(lambda: "STOPPING=1" in heard)
        loop.remove_reader(manager)
    assert heard[0] == "READY=1"
    assert heard[heard.index("STUCK") + 1] == "FREE"


def unit_for(plant_file):
    installed = UNIT.replace("/opt/xmodio/bin", str(Path(sys.executable).parent))
    return installed.replace("/var/lib/xmodio/plant.toml", str(plant_file))


def test_systemd_accepts_the_unit(tmp_path):
    def complaints(text):
        (tmp_path / "xmodio.service").write_text(text)
        verify = [program("systemd-analyze"), "verify", "--man=no", tmp_path / "xmodio.service"]
        done = subprocess.run(verify, capture_output=True, text=True)
        # It exits with 0 after an unknown key, and also speaks of the machine's own units.
        return done.returncode, [line for line in done.stderr.splitlines() if "xmodio" in line]

    unit = unit_for(tmp_path / "plant.toml")
    assert complaints(unit) == (0, [])
    assert complaints(unit.replace("WatchdogSec", "WatchdogSecs"))[1]


async def test_the_units_last_command_makes_a_killed_service_safe(cabinet):
    async with service_process(cabinet):  # its end is a kill
        await xmodio("write", cabinet.plant_file, "pump", "on")
    assert cabinet.pump_is_on
    words = re.search(r"^ExecStopPost=(.*)", unit_for(cabinet.plant_file), re.M)[1].split()
    assert await (await asyncio.create_subprocess_exec(*words)).wait() == 0
    assert not cabinet.pump_is_on
