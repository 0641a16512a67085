import asyncio
import contextlib
import os
import signal
import subprocess
import sys

import pytest

import xmodio
from tests.support import cli
from xmodio.sim import I2CModemSimulator, MCB537Simulator


@contextlib.contextmanager
def served(*arguments, stdin=subprocess.DEVNULL, before="pass"):
    # A shell starts background jobs with Ctrl-C ignored, and a child inherits that.
    code = f"import signal; signal.signal(2, signal.default_int_handler); {before}\n"
    code += "import xmodio.__main__"
    command = [sys.executable, "-c", code, "sim", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, stdin=stdin, **pipes) as process:
        try:
            yield process, process.stdout.readline().decode().strip()
        finally:
            process.kill()


async def test_on_a_pty_until_sigterm(tmp_path):
    link = tmp_path / "modem"
    with served("I2C-Modem", "--link", link, "--set", "cards=lm75@0x49") as (process, port):
        assert port == str(link)
        async with xmodio.I2CModem.open(port, timeout=5) as modem:
            assert await xmodio.LM75(modem, 0x49).read() == 21.5
        process.terminate()
        assert (process.wait(30), link.is_symlink()) == (143, False)


async def test_on_tcp_until_ctrl_c():
    with served("c-control", "--tcp", 0, "--no-timing", "--set", "agent") as (process, port):
        assert port.startswith("socket://127.0.0.1:")
        async with xmodio.CControlStation.open(port, timeout=5) as station:
            await station.write_pin("K1", True)
            assert await station.read_pin("K1")
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
        assert b"Traceback" not in process.stderr.read()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["mcb"], "did you mean 'mcb537'?"),
        (["mcb537", "--tcp", "70000"], "HOST:PORT"),
        (["mcb537", "--tcp", "0", "--link", "x"], "either"),
        (["mcb537", "--set", "colour=red"], "'colour' is none of"),
        (["i2c-modem", "--set", "cards=lm76@0x48"], "NAME@ADDRESS"),
    ],
)
def test_wrong_arguments(arguments, cause):
    result = cli("sim", *arguments)
    assert (result.code, cause in result.err) == (2, True)


def test_a_link_never_replaces_a_file(tmp_path):
    (path := tmp_path / "notes").write_text("kept")
    assert (cli("sim", "mcb537", "--link", path).code, path.read_text()) == (3, "kept")


def test_ctrl_c_ends_an_idle_simulator_when_another_thread_gets_it():
    # So it is on Windows, where a signal does not interrupt the main thread's wait.
    before = (
        "import os, threading, time; threading.Thread(daemon=True, target=lambda: "
        "(os.read(0, 1), time.sleep(0.3), signal.raise_signal(2))).start()"
    )
    with served("mcb537", "--tcp", 0, stdin=subprocess.PIPE, before=before) as (process, _):
        process.stdin.close()
        assert process.wait(30) == 130


def wait_for_note(process, text):
    assert any(text in line.decode() for line in process.stderr)


@pytest.mark.parametrize("way", ["pipe", "terminal", "signal"])
async def test_start_and_reset_can_be_pressed(way):
    ours, theirs = os.openpty() if way == "terminal" else os.pipe()[::-1]
    stdin = subprocess.DEVNULL if way == "signal" else theirs

    def press(button, number):
        if way == "signal":
            process.send_signal(number)
        else:
            os.write(ours, f"stop\n {button}\r\n".encode())
            wait_for_note(process, "no button 'stop'")
        wait_for_note(process, f"{button} was pressed")

    with served("c-control", "--no-timing", stdin=stdin) as (process, port):
        async with xmodio.CControlStation.open(port, timeout=5) as station:
            await station.install_agent()
            press("Start", signal.SIGUSR1)
            assert await station.read_temperature("T1") == 20
            press("Reset", signal.SIGUSR2)
            assert "1.1" in await station.version()
        process.terminate()
        assert process.wait(30) == 143
    os.close(ours)
    os.close(theirs)


async def test_the_link_of_a_killed_simulator_is_taken_over(tmp_path):
    link = tmp_path / "board"
    with served("mcb537", "--link", link):
        refused = await asyncio.to_thread(cli, "sim", "mcb537", "--link", link)
        assert (refused.code, "in use" in refused.err) == (3, True)
    assert link.is_symlink()
    # Another program may well have been given the pty's number since.
    async with (
        MCB537Simulator().serve_pty(),
        I2CModemSimulator().serve_pty(link) as port,
        xmodio.I2CModem.open(port, timeout=5) as modem,
    ):
        assert await modem.version()


def test_a_dangling_link_to_something_else_is_kept(tmp_path):
    (link := tmp_path / "board").symlink_to(tmp_path / "unplugged0")
    assert cli("sim", "mcb537", "--link", link).code == 3
    assert link.readlink().name == "unplugged0"
