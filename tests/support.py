"""Helpers that tests of several layers share."""

import asyncio
import contextlib
import io
import subprocess
import sys
from pathlib import Path

import attrs

from xmodio.sim import VirtualTimeLoop
from xmodio.transport import Transport

ROOT = Path(__file__).parent.parent


def run_virtual(coroutine):
    """For hypothesis and other plain tests; async tests use the `virtual_time` mark."""
    with asyncio.Runner(loop_factory=VirtualTimeLoop) as runner:
        return runner.run(coroutine)


def requests_seen(simulator):
    """The requests since the last call."""
    seen = [bytes(data) for direction, data in simulator.transcript if direction == "request"]
    simulator.transcript.clear()
    return seen


def bytes_moved(device):
    return device.statistics.bytes_sent + device.statistics.bytes_received


class ScriptedDevice(Transport):
    """Plays literal (request, reply) pairs, byte by byte, without any simulator."""

    name = "scripted"

    def __init__(self, *exchanges):
        self.remaining = list(exchanges)
        self.unexpected = []

    async def open(self, settings, receiver):
        self.receiver = receiver

    def write(self, data):
        if not self.remaining or self.remaining[0][0] != data:
            self.unexpected.append(data)
            return
        for byte in self.remaining.pop(0)[1]:
            asyncio.get_running_loop().call_soon(self.receiver.data_received, bytes([byte]))

    async def close(self):
        pass

    def assert_played(self):
        assert (self.unexpected, self.remaining) == ([], [])


@attrs.frozen
class Outcome:
    code: int
    out: str
    err: str


def cli(*arguments):
    """Run the command in this process; from an async test, through `asyncio.to_thread`."""
    from xmodio.cli.main import main

    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            return Outcome(stop.code or 0, out.getvalue(), err.getvalue())
    raise AssertionError("main() must end in SystemExit")


def python(*arguments, **options):
    """Run Python in a process of its own."""
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=100, **options)
    return Outcome(done.returncode, done.stdout, done.stderr)
