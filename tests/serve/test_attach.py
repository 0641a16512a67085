"""`read`, `write` and `panel` through a running service."""

import asyncio
import contextlib
import json
import os
import signal
import socket
import sys

import pytest

from tests.cabinet import cabinet_on_pty, until
from tests.served import edit, service_here, service_process, xmodio
from tests.support import ROOT, cli, python
from xmodio import InterlockError, PortError, XmodioError
from xmodio.cli.attaching import attach
from xmodio.plant.values import format_range
from xmodio.serve.attach import client, door, messages, remote, server

BY_PORT = "import xmodio.serve.attach.door as door; door._ABSTRACT = False"


@pytest.fixture
async def cabinet(tmp_path, monkeypatch):
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path / "state"))
    async with cabinet_on_pty(tmp_path / "plant.toml") as cabinet:
        yield cabinet


@pytest.fixture(params=["socket", "port"])
def setup(request, monkeypatch):
    """Both kinds of door. Gives the statement that chooses it in another process."""
    monkeypatch.setattr(door, "_ABSTRACT", request.param == "socket")
    return "" if request.param == "socket" else BY_PORT


async def run(*arguments):
    return await asyncio.to_thread(cli, *arguments)


@contextlib.asynccontextmanager
async def attached(cabinet):
    async with await asyncio.to_thread(attach, cabinet.plant_file) as plant:
        yield plant


async def test_commands_answer_as_they_do_without_a_service(cabinet, setup):
    async def session():
        calls = ["write pump on", "write valve 2.5", "write valve 11", "write door on"]
        calls += ["write pump 7", "write pomp on", "read door level pump", "read dor"]
        return [await run(c[0], cabinet.plant_file, *c[1:]) for c in map(str.split, calls)]

    alone = await session()
    cabinet.relays.latch = 0xFF
    async with service_here(cabinet):
        assert await session() == alone
        assert cabinet.pump_is_on
    assert [outcome.code for outcome in alone] == [0, 0, 2, 2, 2, 2, 0, 2]
    assert not cabinet.pump_is_on


async def test_read_asks_the_device_afresh_and_reports_its_failure(cabinet):
    edit(cabinet, 'period = "20ms", scale', 'period = "1h", scale')
    async with service_here(cabinet):
        cabinet.analog.inputs[0] = 8.0
        outcome = await run("read", cabinet.plant_file, "level", "--json")
        assert json.loads(outcome.out)["points"]["level"]["value"] == pytest.approx(80, abs=0.5)
        analog = cabinet.simulator.cards.pop(0x48)
        outcome = await run("read", cabinet.plant_file, "level")
        cabinet.simulator.cards[0x48] = analog
    assert (outcome.code, outcome.out.split()[-3:]) == (1, ["-", "%", "bad"])
    assert "0x48" in outcome.err


async def test_a_silent_device_holds_up_no_look_at_anothers_points(cabinet):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        port = f"socket://127.0.0.1:{silent.getsockname()[1]}"
        board = f'devices.board = {{ type = "mcb537", port = "{port}", timeout = 600 }}'
        edit(cabinet, "[points]", f"{board}\n[points]")
        cabinet.extend('far = { device = "board", channel = "A" }')
        async with service_process(cabinet):
            assert (await xmodio("read", cabinet.plant_file, "door"))[0] == 0


async def test_other_spellings_of_the_path_find_the_service(cabinet, setup, tmp_path):
    (tmp_path / "link.toml").symlink_to(cabinet.plant_file)
    (tmp_path / "folder").symlink_to(tmp_path)
    (tmp_path / "copy.toml").write_bytes(cabinet.plant_file.read_bytes())
    async with service_here(cabinet):
        for path in ("link.toml", "folder/plant.toml", f"../{tmp_path.name}/plant.toml"):
            assert (await run("read", tmp_path / path)).code == 0
        outcome = await run("read", tmp_path / "copy.toml")
    assert (outcome.code, "locked" in outcome.err, "xmodio serve" in outcome.err) == (3, True, True)


async def test_a_login_shell_finds_a_service_that_has_no_environment(cabinet, tmp_path):
    async with service_process(cabinet, env={}, cwd="/"):
        shell = os.environ | {name: str(tmp_path) for name in ("XDG_RUNTIME_DIR", "TMPDIR", "HOME")}
        code, _, err = await xmodio("write", "plant.toml", "pump", "on", cwd=tmp_path, env=shell)
        assert (code, err, cabinet.pump_is_on) == (0, "", True)


async def test_a_second_service_is_refused_and_a_killed_one_is_in_nobodys_way(cabinet, setup):
    async with service_process(cabinet, setup=setup) as first:
        assert (await run("write", cabinet.plant_file, "pump", "on")).code == 0
        code, _, err = await xmodio("serve", cabinet.plant_file, setup=setup)
        assert (code, "running on this file already" in err) == (3, True)
        assert (await run("read", cabinet.plant_file)).code == 0
        first.process.kill()
        await first.process.wait()
    assert cabinet.pump_is_on
    assert door.find(cabinet.plant_file) is None
    async with service_here(cabinet):
        assert (await run("write", cabinet.plant_file, "pump", "off")).code == 0
        assert not cabinet.pump_is_on


async def test_after_an_edit_no_write_goes_to_a_point_that_has_been_redefined(cabinet):
    async with service_here(cabinet):
        edit(cabinet, "[points]", "[points]  # a comment is no edit")
        assert (await run("read", cabinet.plant_file)).err == ""
        edit(cabinet, '"relays", channel = "P0"', '"relays", channel = "P5"')
        cabinet.extend('lamp = { chip = "relays", channel = "P6" }')
        pump, lamp, heater = [
            await run("write", cabinet.plant_file, name, "on")
            for name in ("pump", "lamp", "heater")
        ]
        assert (pump.code, "Restart the service" in pump.err) == (2, True)
        assert (lamp.code, "before an edit" in lamp.err) == (2, True)
        assert (heater.code, "has been edited" in heater.err) == (0, True)
        assert cabinet.relays.latch == 0b11111101
        cabinet.extend("[half")
        assert (await run("write", cabinet.plant_file, "heater", "off")).code == 0


async def test_pulses_ranges_gaps_and_refusals_are_carried(cabinet):
    cabinet.extend('meter = { chip = "switches", channel = "P2", shortest = 30 }')
    cabinet.extend('bell = { chip = "relays", channel = "P2", pulse = 0.3, max_on = 2 }')
    async with service_here(cabinet) as (plant, _), attached(cabinet) as there:
        assert format_range(there.points["valve"]) == format_range(plant.points["valve"]) != ""
        assert (there.points["meter"].gaps, there.points["pump"].gaps) == (0, None)
        assert (there.pulses, there.points["bell"].max_on) == ({"bell": 0.3}, 2)
        assert there.devices["modem"].statistics.exchanges > 0
        with pytest.raises(TypeError, match="only an on/off output can pulse"):
            await there.points["valve"].pulse(1)

        async def refuse(value):
            raise InterlockError("'pump' may still be on")

        plant.points["heater"].write = refuse
        with pytest.raises(InterlockError, match="'pump' may still be on"):
            await there.points["heater"].write(True)


async def test_a_pulse_ends_whether_or_not_its_command_stays(cabinet):
    def latches():
        return [latch for _, latch in cabinet.relays.history]

    async with service_here(cabinet):
        async with attached(cabinet) as there:
            await there.points["pump"].pulse(0.01)
            assert latches()[-2:] == [0xFE, 0xFF]
            pulse = asyncio.create_task(there.points["pump"].pulse(1))
            await until(lambda: latches().count(0xFE) == 2)
            pulse.cancel()
        await until(lambda: not cabinet.pump_is_on)


async def test_a_stuck_service_looks_dead_and_drops_the_writes_that_waited(cabinet, monkeypatch):
    monkeypatch.setattr(remote, "_FRESH_FOR", 0.3)
    impatient = "import xmodio.serve.attach.server as s; s.PATIENCE = 2"
    async with service_process(cabinet, setup=impatient) as served, attached(cabinet) as there:
        await until(lambda: there.points["door"].reading.quality == "good")
        served.process.send_signal(signal.SIGSTOP)
        await until(lambda: there.points["door"].reading.quality == "stale")
        write = asyncio.create_task(there.points["pump"].write(True))
        await asyncio.sleep(2)
        monkeypatch.setattr(client, "PATIENCE", 600)
        served.process.send_signal(signal.SIGCONT)
        with pytest.raises(XmodioError, match="'pump' was not written: the request is over 2 s"):
            await write
        assert not cabinet.pump_is_on
        served.process.send_signal(signal.SIGSTOP)
        monkeypatch.setattr(client, "PATIENCE", 0.3)
        with pytest.raises(PortError, match=r"has not answered.*may have happened") as caught:
            await there.points["pump"].write(True)
        assert caught.value.may_have_happened


async def test_another_version_is_named(cabinet):
    newer = f"import {messages.__name__} as m; m.VERSION = 2"
    async with service_here(cabinet):
        code, _, err = await xmodio("write", cabinet.plant_file, "pump", "on", setup=newer)
        assert (code, cabinet.pump_is_on) == (3, False)
    assert "speaks version 1 of the attach protocol, and this command version 2" in err


def exchange(connection, data):
    with connection, contextlib.suppress(ConnectionError):
        connection.sendall(data)
        return connection.recv(1000)
    return b""


@pytest.mark.parametrize(
    "data", [b'{"version":1,"key":"x"}\n', b"[]\n", b"\xff\n", b"x" * 300_000], ids=len
)
async def test_a_wrong_key_or_nonsense_gets_no_answer(cabinet, setup, data, caplog):
    async with service_here(cabinet):
        assert await asyncio.to_thread(exchange, door.find(cabinet.plant_file).socket, data) == b""
        assert (await run("read", cabinet.plant_file)).code == 0
    assert "failed" not in caplog.text


async def test_the_ports_secrets_are_for_the_user_alone(cabinet, monkeypatch, tmp_path):
    monkeypatch.setattr(door, "_ABSTRACT", False)
    async with service_here(cabinet):
        (file,) = (tmp_path / "state/xmodio").iterdir()
        assert file.stat().st_mode & 0o077 == 0
        found = door.find(cabinet.plant_file)._replace(proof="another service's")
        with pytest.raises(PortError, match="another program has its port"):
            await asyncio.to_thread(remote.RemotePlant, found, cabinet.plant_file)
    assert file.read_bytes() == b""


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can become another user")
async def test_another_user_is_neither_served_nor_trusted(cabinet):
    address = f"\0xmodio-{door._name(cabinet.plant_file)}"
    as_nobody = "import os, socket; os.setuid(65534); s = socket.socket(socket.AF_UNIX)\n"
    as_nobody += f"a = {address!r}\n"
    call = """s.connect(a)
try: s.send(b'{"version":1,"key":""}\\n'); print(s.recv(99))
except ConnectionError: print(b'')"""
    async with service_here(cabinet):
        assert (await asyncio.to_thread(python, "-c", as_nobody + call)).out == "b''\n"
    listen = as_nobody + "s.bind(a); s.listen(); print(flush=True); input()"
    pipes = dict.fromkeys(("stdin", "stdout"), asyncio.subprocess.PIPE)
    other = await asyncio.create_subprocess_exec(sys.executable, "-c", listen, **pipes)
    try:
        await other.stdout.readline()
        assert door.find(cabinet.plant_file) is None
        async with service_process(cabinet) as served:
            assert "another user holds" in served.log
    finally:
        await other.communicate(b"\n")


async def test_clients_beyond_the_limit_are_turned_away(cabinet, monkeypatch):
    monkeypatch.setattr(server, "_MOST_CLIENTS", 1)
    async with service_here(cabinet), attached(cabinet):
        assert (await run("read", cabinet.plant_file)).code == 3


def test_without_a_service_read_loads_nothing_but_the_door():
    program = f"""
import atexit, sys
atexit.register(lambda: print(sorted(m for m in sys.modules if "serve" in m or "aiohttp" in m)))
from xmodio.cli.main import main
main(["read", {str(ROOT / "examples/plant.toml")!r}, "pump"])"""
    loaded = python("-c", program).out.splitlines()[-1]
    assert loaded == str(["xmodio.serve", "xmodio.serve.attach", "xmodio.serve.attach.door"])
