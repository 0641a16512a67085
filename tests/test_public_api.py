"""What is released stays. To add to it, run tools/list_public_api.py."""

import pytest

import xmodio
from tests.support import ROOT, python
from tools.list_public_api import LISTING, RELEASED, gained

POSIX_ONLY = ("termios", "tty", "pty", "fcntl", "resource", "grp", "pwd")
HEAVY = ("typer", "rich", "textual", "cattrs", "aiomqtt", "serialx", "xmodio.sim")


def test_the_public_names_and_signatures_are_pinned():
    done = python(ROOT / "tools/list_public_api.py", "--print")
    assert done.out.splitlines() == (ROOT / "tests/public_api.txt").read_text("utf-8").splitlines()


def test_every_released_line_still_holds():
    listed = set(LISTING.read_text("utf-8").splitlines())
    assert [line for line in RELEASED.read_text("utf-8").splitlines() if line not in listed] == []


@pytest.mark.parametrize(
    ("released", "now", "added"),
    [
        ("f(a, *, b=1)", "f(a, *, c=(1, 2), b=1)", ["c=(1, 2)"]),
        ("f(a) async", "f(a, *, b=1) async", ["b=1"]),
        ("f(a, b=1)", "f(a, c=2, b=1)", None),
        ("f(a, b=1)", "f(a, *, b=1, c=2)", None),
        ("f(a, *, b=1)", "f(a, *, b=2, c=1)", None),
        ("f(a)", "f(a, *, b)", None),
        ("f(a)", "f(a, b=1) async", None),
        ("command: xmodio read FILE --json", "command: xmodio read FILE --to --json", ["--to"]),
        ("command: xmodio read FILE --json", "command: xmodio read URL FILE --json", None),
    ],
)
def test_a_signature_may_only_gain_what_no_caller_notices(released, now, added):
    assert gained(released, now) == added


def test_the_drivers_open_alike():
    for line in (ROOT / "tests/public_api.txt").read_text("utf-8").splitlines():
        if (
            line.startswith("xmodio.")
            and line.count(".", 0, line.find("(")) == 2
            and ".open(" in line
        ):
            assert ".open(port, *, baudrate=" in line
            assert ", timeout=" in line
            assert line.endswith("**options)")


def test_every_error_is_ours():
    errors = [getattr(xmodio, name) for name in xmodio.__all__ if name.endswith("Error")]
    assert len(errors) > 10
    assert all(issubclass(error, xmodio.XmodioError) for error in errors)


def test_using_the_drivers_loads_nothing_heavy():
    program = f"""
import sys
from xmodio import MCB537, I2CModem, MultiLab2, CControlStation, PCF8574, Poller
print([name for name in {HEAVY} if name in sys.modules])
"""
    assert python("-c", program).out == "[]\n"


def test_it_imports_and_runs_without_the_posix_only_modules():
    # pyserial picks its back end by os.name, so it is imported before the ban.
    program = f"""
import importlib, os, pkgutil, sys
import serial.tools.list_ports, serial_asyncio
sys.modules.update(dict.fromkeys({POSIX_ONLY}))
del os.openpty
import xmodio
for module in pkgutil.walk_packages(xmodio.__path__, "xmodio."):
    if module.name != "xmodio.__main__":
        importlib.import_module(module.name)
from xmodio.cli.main import main
main(["demo", "--seconds", "0.3"])
"""
    done = python("-c", program)
    assert (done.code, done.err, "on sim://mcb537" in done.out) == (0, "", True)
