"""A blocked terminal or pipe does not stall polling."""

import io
import logging
import os
import subprocess
import sys

import pytest

from xmodio.support import streams

# Standard error is full before the fault is logged, as if text were selected in a console.
PROGRAM = """
import asyncio, logging, os, sys, xmodio
from xmodio.sim import MCB537Simulator
{setup}
os.set_blocking(2, False)
try:
    while True:
        os.write(2, b"x" * 4096)
except BlockingIOError:
    os.set_blocking(2, True)

async def main():
    sim, poller = MCB537Simulator(), xmodio.Poller()
    async with xmodio.MCB537.open(sim.transport(), timeout=5) as board:
        changes = poller.add("a", board.port("A"), period=0.01).changes()
        async with poller:
            for act, quality in ((sim.disconnect, "bad"), (sim.reconnect, "good")):
                act()
                while (await anext(changes)).quality.value != quality:
                    pass
    print("polled", flush=True)

asyncio.run(main())
sys.stdin.read()
"""
COMMAND_LINE = """
from xmodio.cli import output
class Handler(logging.Handler):
    def emit(self, record):
        output.note(record.getMessage())
logging.root.addHandler(Handler())
"""


def started(setup):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen([sys.executable, "-c", PROGRAM.format(setup=setup)], text=True, **pipes)


@pytest.mark.parametrize("setup", ["", "logging.basicConfig()", COMMAND_LINE])
def test_polling_goes_on_and_the_message_comes_later(setup):
    with started(setup) as program:
        assert program.stdout.readline() == "polled\n"
        assert "the port was lost" in program.stderr.readline()
        program.communicate()
    assert program.returncode == 0


def test_the_program_ends_while_its_log_is_still_blocked():
    with started("logging.basicConfig()") as program:
        program.stdin.close()
        assert program.wait(60) == 0


def test_a_flood_keeps_the_latest_and_counts_the_rest():
    reading, writing = os.pipe()
    with open(reading) as reader, open(writing, "w") as writer:
        stream = streams.BackgroundStream(writer)
        for number in range(5000):
            stream.write(f"{number:<999}\n")
        lines = []
        while not lines or lines[-1] != "4999":
            lines.append(reader.readline().strip())
        stream.drain()
    kept = [line for line in lines if line.isdigit()]
    dropped = sum(int(line.split()[0][1:].replace(",", "")) for line in lines if line[0] == "(")
    assert (len(kept) + dropped, kept[-1000:]) == (5000, list(map(str, range(4000, 5000))))
    assert len(kept) < 1200


def test_handlers_are_put_back_by_the_last_user(monkeypatch):
    master, slave = os.openpty()
    with open(master, "rb"), open(slave, "w") as terminal:
        handlers = [logging.StreamHandler(terminal), logging.StreamHandler(text := io.StringIO())]
        monkeypatch.setattr(logging.getLogger("xmodio"), "handlers", handlers)
        with streams.logging_in_background():
            with streams.logging_in_background():
                pass
            assert isinstance(handlers[0].stream, streams.BackgroundStream)
            assert handlers[1].stream is text
        assert handlers[0].stream is terminal
