"""Opening local ports, and what users are told when that fails."""

import errno
import os
import resource
import sys
import termios
import threading

import pytest
import serial

import xmodio
from xmodio.sim import MCB537Simulator
from xmodio.transport import LineSettings, local_port, serialx_port

both_back_ends = pytest.mark.parametrize("scheme", ["", "serialx://"])


@pytest.fixture
async def pty():
    async with MCB537Simulator().serve_pty() as path:
        yield path


@both_back_ends
async def test_a_missing_port(scheme, tmp_path):
    with pytest.raises(ConnectionError, match=r"ttyUSB9: .*no such port.*xmodio ports"):
        await xmodio.MCB537.open(f"{scheme}{tmp_path}/ttyUSB9")


@both_back_ends
@pytest.mark.parametrize("first", ["", "serialx://"])
async def test_a_locked_port(first, scheme, pty):
    async with xmodio.MCB537.open(first + pty, timeout=5) as board:
        with pytest.raises(xmodio.PortError, match=r"locked\. Close the other program"):
            await xmodio.MCB537.open(scheme + pty)
        assert await board.read_port("A") == 0xFF


@both_back_ends
async def test_no_permission(scheme, pty, monkeypatch):
    def refuse(*arguments):  # file modes would not stop root
        raise PermissionError(errno.EACCES, "Permission denied")

    with monkeypatch.context() as patch:
        patch.setattr(os, "open", refuse)
        with pytest.raises(xmodio.PortError, match=r"permission denied.*dialout"):
            await xmodio.MCB537.open(scheme + pty)


async def test_a_file_that_is_no_port(tmp_path):
    (tmp_path / "notes").write_text("kept")
    with pytest.raises(xmodio.PortError, match="not a serial port"):
        await xmodio.MCB537.open(tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "kept"


@both_back_ends
async def test_parity_is_checked_once_the_port_is_in_use(scheme, pty):
    async with xmodio.MCB537.open(scheme + pty, timeout=5) as board:
        await board.status()
        descriptor = os.open(pty, os.O_RDONLY | os.O_NOCTTY)
        flags = termios.tcgetattr(descriptor)[0]
        os.close(descriptor)
    assert flags & (termios.INPCK | termios.IGNPAR | termios.PARMRK) == termios.INPCK


def test_only_a_pty_loses_its_parity(pty):
    settings = LineSettings(9600, 7, "E")
    assert local_port.settings_for("/dev/ttyUSB0", settings) == settings
    assert local_port.settings_for(pty, settings) == LineSettings(9600, 8, "N")


@pytest.mark.parametrize(
    ("system", "path", "parity"),
    [
        ("linux", "/dev/ttysWK0", "E"),
        ("linux", "/dev/ttys003", "E"),
        ("darwin", "/dev/ttys003", "N"),
        ("darwin", "/dev/ttysWK0", "E"),
    ],
)
def test_only_on_macos_is_a_pty_known_by_its_name(system, path, parity, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", system)
        assert local_port.settings_for(path, LineSettings(9600, 7, "E")).parity == parity


async def test_lines_and_latency_are_set_and_the_loop_never_opens_or_closes(pty, monkeypatch):
    calls = {}

    def spy(name):
        real = getattr(serial.Serial, name)

        def record(port, *arguments):
            if port.port == pty:  # collecting an earlier test's port calls its `close` again
                calls.setdefault(name, (threading.current_thread(), port.dtr, port.rts, arguments))
            return real(port, *arguments)

        monkeypatch.setattr(serial.Serial, name, record)

    for name in ("open", "close", "set_low_latency_mode"):
        spy(name)
    async with xmodio.MCB537.open(pty, dtr=False, rts=True):
        pass
    assert calls["open"][1:3] == (False, True)
    assert calls["set_low_latency_mode"][3] == (True,)
    assert threading.current_thread() not in (calls["open"][0], calls["close"][0])


async def test_a_descriptor_above_1023_works(pty):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 2048)), hard))
    ballast = [os.open(os.devnull, os.O_RDONLY) for _ in range(1030)]
    try:
        async with xmodio.MCB537.open(pty, timeout=5) as board:
            assert await board.read_port("A") == 0xFF
    finally:
        for descriptor in ballast:
            os.close(descriptor)
        resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


async def test_a_missing_extra_names_its_install_line(monkeypatch):
    monkeypatch.setitem(sys.modules, "serialx", None)
    serialx_port._load.cache_clear()
    with pytest.raises(xmodio.PortError, match=r'pip install "serialx[<>]'):
        await xmodio.MCB537.open("serialx:///dev/null")


@pytest.mark.parametrize(
    ("port", "options", "error", "text"),
    [
        ("telnet://localhost:1", {}, ValueError, "sim://, socket://"),
        ("socket://localhost", {}, ValueError, "HOST:PORT"),
        ("rfc2217://localhost:99999", {}, ValueError, "HOST:PORT"),
        ("", {}, ValueError, "not empty"),
        (3, {}, TypeError, "device path"),
        ("COM3", {"baudrate": 19200}, ValueError, "4800 or 9600"),
        ("COM3", {"timeout": 0}, ValueError, "above 0"),
        ("COM3", {"retry": 1}, TypeError, "'retry'"),
    ],
)
def test_wrong_arguments(port, options, error, text):
    with pytest.raises(error, match=text):
        xmodio.MCB537.open(port, **options)


async def test_a_driver_that_was_never_opened_says_so():
    with pytest.raises(xmodio.PortError, match="async with"):
        await xmodio.MCB537.open("sim://mcb537").status()


@both_back_ends
async def test_a_port_that_cannot_do_the_format_is_refused(scheme, pty, monkeypatch):
    # Like a mini UART, a pty keeps 8N1 when it is asked for 7E1.
    monkeypatch.setattr(local_port, "settings_for", lambda path, settings: settings)
    with pytest.raises(xmodio.PortError, match="cannot be set to 9600 baud 7E1"):
        await xmodio.MCB537.open(scheme + pty)
