"""A port or a pipe where a file belongs."""

import os
import subprocess
import sys
import threading

import pytest

from tests.support import ROOT, cli
from xmodio.cli.files import drafted, save
from xmodio.errors import FileFormatError
from xmodio.support import user_paths, user_text


@pytest.fixture
def port():
    master, slave = os.openpty()
    yield os.ttyname(slave)
    os.close(master)
    os.close(slave)


@pytest.fixture
def fifo(tmp_path):
    os.mkfifo(tmp_path / "fifo")
    return tmp_path / "fifo"


@pytest.mark.parametrize(
    "line",
    [
        "read {port}",
        "check {port}",
        "record {port} a.csv",
        "ccontrol upload {port} x.bas",
        "ccbasic run {port}",
        "export {port} a.xlsx",
        "export a.csv {port}",
        "ccbasic compile x.bas -o {port}",
        "capture sim://mcb537 -n 2 --force -o {port}",
    ],
)
def test_a_port_in_place_of_a_file_is_named(port, line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "x.bas").write_text("end\n")
    outcome = cli(*line.format(port=port).split())
    assert outcome.code == 2
    assert f"{port}: is a serial port or another device, but a file belongs here" in outcome.err


@pytest.mark.parametrize("name", ["COM3", "/dev/ttyUSB99", "sim://mcb537", "socket://moxa:4001"])
def test_so_is_a_port_that_is_not_there(name):
    assert "It looks like a port" in cli("read", name).err


@pytest.mark.parametrize(
    ("names", "refused"),
    [
        (r"COM3 com3: COM12 \\.\COM12 //./COM4 C:\logs\COM3.csv LPT1 aux.bas \\.\pipe\x", True),
        (r"NUL CON \\.\NUL COM3x.csv COM3\a.csv com12.csv \\?\C:\a.csv \\server\a\b.csv", False),
    ],
)
def test_the_names_that_windows_takes_for_devices(monkeypatch, names, refused):
    def is_refused(name):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "platform", "win32")
            try:
                user_paths.refuse_device(name)
            except FileFormatError:
                return True
            return False

    assert [name for name in names.split() if is_refused(name) != refused] == []


def test_a_pipe_with_nobody_at_its_other_end_is_refused(fifo, monkeypatch):
    monkeypatch.setattr(user_paths, "_PIPE_PATIENCE", 0.01)
    with pytest.raises(FileFormatError, match=r"named pipe .* no program has written to"):
        user_text.read_bytes(fifo, 100)
    with pytest.raises(FileFormatError, match=r"named pipe .* no program reads"):
        save(fifo, b"x")


def test_a_pipe_between_two_programs_works(fifo, monkeypatch):
    monkeypatch.setattr(user_paths, "_PIPE_PATIENCE", 60)
    data = bytes(range(256)) * 1000
    writer = threading.Thread(target=save, args=(fifo, data))
    writer.start()
    assert user_text.read_bytes(fifo, len(data)) == data
    writer.join()


@pytest.mark.parametrize("line", ['cat "$1" | {} /dev/stdin', '{} <(cat "$1")'])
def test_the_shells_pipes_work(line):
    script = line.format('"$0" -m xmodio check')
    command = ["bash", "-c", script, sys.executable, ROOT / "examples/plant.toml"]
    assert b"pump" in subprocess.run(command, capture_output=True, check=True).stdout


def test_a_name_that_is_taken_meanwhile_is_not_overwritten(tmp_path):
    def write():
        with drafted(tmp_path / "a", replace=False) as draft:
            draft.write_text("ours")
            (tmp_path / "a").write_text("theirs")

    with pytest.raises(FileFormatError, match="exists already"):
        write()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["theirs"]
