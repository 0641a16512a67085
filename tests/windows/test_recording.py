"""Recordings, and paths that name a port, on Windows."""

from tests.support import ROOT

TWO_RECORDERS = """
import pathlib, subprocess, sys
from xmodio.serve.recording.file import RecordingFile
from xmodio.serve.recording.formats import format_for
from xmodio.cli.files import save

path = pathlib.Path(sys.argv[1])
first = RecordingFile(path, format_for(path))
second = [sys.executable, "-m", "xmodio", "record", sys.argv[2], path, "--seconds", "100ms"]
print(subprocess.run(second, capture_output=True, text=True).stderr.strip().split(": ")[-1])
save(path.with_name("copy"), path.read_bytes(), replace=False)
print(path.with_name("copy").read_text().strip())
first.close()
print(subprocess.run(second, capture_output=True).returncode)
"""


def test_a_second_recorder_is_kept_out_but_no_reader(wine, tmp_path):
    done = wine.run("-c", TWO_RECORDERS, tmp_path / "a.csv", ROOT / "examples/plant.toml")
    assert done.stdout.splitlines() == [
        "another program is recording to it",
        "time,point,value,unit,quality,error,version",
        "0",
    ], done.stderr


def test_a_com_port_in_place_of_a_file_is_named(wine):
    done = wine.run("-m", "xmodio", "read", "COM3")
    assert (done.returncode, "COM3: is a serial port" in done.stderr) == (2, True)
