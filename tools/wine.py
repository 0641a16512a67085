"""Runs the Windows Python that tools/wine-setup has made: python tools/wine.py -m xmodio ports"""

import contextlib
import importlib.metadata
import itertools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# It also keeps Wine's desktop open, so that no program meets that while it starts or closes.
_KEEPER = """
import ctypes, sys
ctypes.WinDLL("user32").GetDesktopWindow()
print(flush=True)
sys.stdin.read()
"""


def windows_path(path):
    """The name that a file of this machine has under Wine."""
    return "Z:" + os.path.abspath(path).replace("/", "\\")


def _copy_metadata(folder):
    """Make xmodio count as installed, with the entry points that it has here."""
    ours, copy = importlib.metadata.distribution("xmodio"), folder / "xmodio-0.dist-info"
    copy.mkdir()
    for name in ("METADATA", "entry_points.txt"):
        (copy / name).write_text(ours.read_text(name), encoding="utf-8")
    return folder


class Wine:
    """Keeps Wine's services running. They end by themselves once no program is left."""

    def __init__(self):
        folder = Path(os.environ.get("XMODIO_WINE", ROOT / ".venv-wine")).resolve()
        self._python = folder / "python" / "python.exe"
        self._devices = folder / "prefix" / "dosdevices"
        self._metadata = tempfile.TemporaryDirectory(prefix="xmodio-wine-")
        folders = ROOT / "src", ROOT, _copy_metadata(Path(self._metadata.name))
        self.environment = os.environ | {
            "WINEPREFIX": str(folder / "prefix"),
            "WINEDEBUG": "-all",
            "WINEDLLOVERRIDES": "mscoree,mshtml=",
            "PYTHONPATH": ";".join(map(windows_path, folders)),
            "PYTHONDONTWRITEBYTECODE": "",  # compiling takes 10 s at every start
            "PYTHONPYCACHEPREFIX": windows_path(folder / "pycache"),
        }

    def __enter__(self):
        if not self._python.exists():
            raise FileNotFoundError(f"{self._python} is missing: run `make test-windows`")
        # The services inherit the first program's streams. They would keep a test's pipes open,
        # and stall once one is full: Wine's server writes pages whenever a pty hangs up.
        self._keeper = subprocess.Popen(
            self.command("-c", _KEEPER),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=self.environment,
        )
        if not self._keeper.stdout.readline():
            raise RuntimeError("Wine does not start: try `wine cmd`")
        for link in self._devices.glob("com*"):  # no test may reach this machine's own ports
            with contextlib.suppress(FileNotFoundError):
                if os.readlink(link).startswith("/dev/tty"):
                    link.unlink()
        return self

    def __exit__(self, *exc_info):
        self._keeper.stdin.close()
        self._keeper.wait()
        self._keeper.stdout.close()
        self._metadata.cleanup()

    def command(self, *arguments):
        """The command line for `python ARGUMENTS`, to be run with `environment`."""
        words = (windows_path(word) if isinstance(word, Path) else str(word) for word in arguments)
        return ["wine", str(self._python), *words]

    def start(self, *arguments, **options):
        """Start `python ARGUMENTS`. Its three streams must be pipes or terminals."""
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        defaults = {**pipes, "env": self.environment, "encoding": "cp1252", "errors": "replace"}
        return subprocess.Popen(self.command(*arguments), **defaults | options)

    def run(self, *arguments, timeout=100, **options):
        """Run `python ARGUMENTS` to its end."""
        with self.start(*arguments, **options) as process:
            try:
                out, err = process.communicate(timeout=timeout)
            finally:
                process.kill()
        return subprocess.CompletedProcess(process.args, process.returncode, out, err)

    @contextlib.contextmanager
    def com_port(self, pty):
        """Gives the name of a COM port that leads to a pty, or to a link to one."""
        for number in itertools.count(3):
            link = self._devices / f"com{number}"
            with contextlib.suppress(FileExistsError):
                link.symlink_to(pty)
                break
        try:
            yield f"COM{number}"
        finally:
            link.unlink()

    def relay(self, *arguments, **options):
        """Run `python ARGUMENTS` with its output passed on to ours, and give its exit code."""
        with self.start(*arguments, stderr=subprocess.STDOUT, **options) as process:
            process.stdin.close()
            for line in process.stdout:
                print(line, end="", flush=True)
        return process.returncode


if __name__ == "__main__":
    with Wine() as wine:
        sys.exit(wine.relay(*sys.argv[1:]))
