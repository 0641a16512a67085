"""A signal at any instant of a short and busy life: start-up, polling, writing or the end."""

import os
import sys

import pytest

from tests.support import python

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs interval timers")

# An alarm times the Ctrl-C, and repeats it. The simulator is judged after each life.
PROGRAM = """
import asyncio, contextlib, logging, random, signal, sys
import xmodio, xmodio.sim
from xmodio.support.process_end import debts

logging.getLogger("asyncio").disabled = True
dice, presses, switched = random.Random(1), 0, 0

def press(number, frame):
    global presses
    if presses and debts.owed():
        presses -= 1
        if not presses:  # a further signal would wake a loop that is stuck
            signal.setitimer(signal.ITIMER_REAL, 0)
        signal.getsignal(signal.SIGINT)(signal.SIGINT, frame)

async def main(url):
    global presses
    async with xmodio.MCB537.open(url, timeout=30) as board:
        await board.read_back("E")  # the first contact takes longer than all the rest
        async with xmodio.Poller(safe_timeout=30) as poller:
            presses = dice.randint(1, 3)
            signal.setitimer(signal.ITIMER_REAL, dice.uniform(1e-5, 4e-3), dice.uniform(1e-4, 1e-3))
            poller.add("door", board.pin("A", 0), period=0)
            points = [poller.add(port, board.pin(port, 0), safe=False) for port in "EF"]
            for point in points:
                await point.write(True)
            await poller.refresh()

def on_own_loop(work):
    with contextlib.closing(asyncio.new_event_loop()) as loop:
        loop.run_until_complete(work)

def live(url):
    global presses
    try:
        {"xmodio": xmodio.run, "asyncio": asyncio.run, "loop": on_own_loop}[sys.argv[1]](main(url))
    finally:
        presses = 0

signal.signal(signal.SIGALRM, press)
for life in range(int(sys.argv[2])):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    board = xmodio.sim.MCB537Simulator()
    with contextlib.suppress(KeyboardInterrupt, asyncio.CancelledError, RuntimeError):
        live(board.transport())
    presses = 0
    signal.setitimer(signal.ITIMER_REAL, 0)
    debts.finish(debts.owed())  # as the interpreter's exit would
    if board.latches["E"] or board.latches["F"]:
        print("left on in life", life)
    switched += bool(board.history)
if not switched:
    print("no life lasted until an output was on")
"""


@pytest.mark.parametrize("runner", ["xmodio", "asyncio", "loop"])
def test_ctrl_c_at_any_instant_leaves_nothing_on(runner):
    outcome = python("-c", PROGRAM, runner, os.environ.get("EXAMPLES", "150"))
    assert (outcome.code, outcome.out) == (0, ""), outcome.err
    assert "safe value" not in outcome.err
