import contextlib
import signal
import subprocess
import sys

import pytest

import xmodio
from tests.support import cli


@contextlib.contextmanager
def served(*arguments):
    # A shell starts background jobs with Ctrl-C ignored, and a child inherits that.
    code = "import signal; signal.signal(2, signal.default_int_handler); import xmodio.__main__"
    command = [sys.executable, "-c", code, "sim", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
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
