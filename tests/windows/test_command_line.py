"""The `xmodio` command on Windows."""

import asyncio

import pytest

from tests.support import ROOT
from xmodio.sim import I2CModemSimulator, MCB537Simulator

PLANT = ROOT / "examples" / "plant.toml"


async def test_scan_finds_the_cards_on_a_com_port(wine):
    async with I2CModemSimulator().serve_pty() as pty:
        with wine.com_port(pty) as port:
            done = await asyncio.to_thread(wine.run, "-m", "xmodio", "scan", port, "--timeout", "5")
    assert (done.returncode, done.stderr) == (0, "")
    assert all(address in done.stdout for address in ("0x20", "0x21", "0x48"))


@pytest.mark.parametrize(
    "arguments", [["--help"], ["read", PLANT], ["read", PLANT, "--json"], ["demo"]]
)
def test_a_closed_pipe_ends_it_in_silence(wine, arguments):
    # The pipe is made under Wine: one of Linux would fail as it does on Linux.
    program = """
import os, subprocess, sys
reading, writing = os.pipe()
os.close(reading)
print(subprocess.run([sys.executable, "-m", "xmodio", *sys.argv[1:]], stdout=writing).returncode)
"""
    done = wine.run("-c", program, *arguments)
    assert (done.stdout, done.stderr) == ("1\n", "")


def test_ctrl_c_ends_an_idle_simulator(wine):
    program = """
import ctypes, sys, threading
from xmodio.cli.main import main
def press_ctrl_c():
    sys.stdin.readline()
    ctypes.WinDLL("kernelbase").CtrlRoutine(0)
threading.Thread(target=press_ctrl_c, daemon=True).start()
main(["sim", "mcb537"])
"""
    with wine.start("-c", program) as process:
        try:
            assert process.stdout.readline().startswith("socket://127.0.0.1:")
            assert "Ctrl-C ends it" in process.stderr.readline()
            _, errors = process.communicate("\n", timeout=60)
        finally:
            process.kill()
    assert (process.returncode, "Traceback" in errors) == (130, False)


async def test_polling_outlasts_an_unplugged_port_and_a_blocked_log(wine):
    program = """
import logging, sys
from xmodio.sync import MCB537, Poller
with MCB537.open(sys.argv[1], timeout=5) as board:
    poller = Poller()
    changes = poller.add("a", board.port("A")).changes()
    with poller:
        for _ in range(500):  # nobody reads standard error
            logging.getLogger("xmodio").warning("x" * 1000)
        for wanted in ("good", "bad", "good"):
            print(next(r for r in changes if r.quality.value == wanted).quality.value, flush=True)
"""
    sim = MCB537Simulator()
    async with sim.serve_pty() as pty:
        with wine.com_port(pty) as port, wine.start("-c", program, port) as process:
            try:
                for quality, act in (("good", sim.disconnect), ("bad", sim.reconnect)):
                    assert await asyncio.to_thread(process.stdout.readline) == f"{quality}\n"
                    act()
                assert await asyncio.to_thread(process.stdout.readline) == "good\n"
            finally:
                process.kill()
