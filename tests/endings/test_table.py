"""Every way to end, crossed with every way to run, each in a process of its own.

The common cases are crossed in full, and the others take turns at the places.
`ALL_ENDINGS=1` crosses them all, which takes twice as long.
"""

import itertools
import os
import signal
import sys
from pathlib import Path

import pytest

from tests.endings.rig import ON_AND_OFF

PROGRAM = Path(__file__).with_name("program.py")

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="tests/windows/ has its table")

OWN_ENDINGS = ["return", "exception", "exit"]
LOOP_ENDINGS = ["cancel", "exit-in-task", "interrupt-in-callback"]
SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP", "many-SIGINT", "many-SIGTERM-SIGINT-SIGHUP"]

TASK_PLACES = ["directly", "task_group", "gather", "loose_task", "never_left"]
THREAD_PLACES = ["block_in_thread", "loop_in_thread"]
TABLE = [
    (["xmodio.run", "asyncio.run", "anyio"], TASK_PLACES, LOOP_ENDINGS),
    (["loop", "closed-loop"], ["directly", "loose_task"], LOOP_ENDINGS),
    (["sync.run", "script"], ["in_block", "started", *THREAD_PLACES], []),
]
COMMON = {
    *("xmodio.run", "asyncio.run", "anyio", "sync.run", "script"),
    *("directly", "task_group", "gather", "loose_task", "in_block"),
    *("SIGINT", "SIGTERM", "return", "exception", "exit", "cancel"),
}


def cases():
    for runners, places, further_endings in TABLE:
        endings, turns = [*SIGNALS, *OWN_ENDINGS, *further_endings], itertools.cycle(places)
        for runner, ending in itertools.product(runners, endings):
            turn = next(turns)
            for place in places:
                wanted = place == turn or {runner, place, ending} <= COMMON
                if (wanted or "ALL_ENDINGS" in os.environ) and can_be_safe(runner, place, ending):
                    yield runner, place, ending


def can_be_safe(runner, place, ending):
    """As docs/stopping.md says: only the main thread can ask for a signal."""
    kills = "SIGTERM" in ending or "SIGHUP" in ending
    return not (kills and runner == "script" and place in THREAD_PLACES)


def exit_codes(runner, ending):
    if ending in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, ending)
        return [128 + number if runner in ("xmodio.run", "sync.run") else -number]
    if ending in ("SIGINT", "interrupt-in-callback"):
        return [-signal.SIGINT]
    return {"return": [0], "exception": [1], "exit": [7], "exit-in-task": [7]}.get(ending)


@pytest.mark.parametrize(("runner", "place", "ending"), list(cases()))
async def test_the_outputs_end_safe(rig, runner, place, ending):
    await rig.start(PROGRAM, rig.url, runner, place, ending)
    await rig.expect("on")
    if ending.startswith("many"):
        rig.board.faults.delay("reply", 0.1)
        await rig.keep_sending(*(getattr(signal, name) for name in ending.split("-")[1:]))
    elif ending in SIGNALS:
        rig.process.send_signal(getattr(signal, ending))
    outcome = await rig.outcome()

    assert rig.switched() == ON_AND_OFF, outcome.err
    assert "safe value" not in outcome.err
    if (runner, place, ending) == ("anyio", "task_group", "exit"):
        return  # anyio wraps `SystemExit` in a group, which Python prints
    if codes := exit_codes(runner, ending):
        assert outcome.code in codes, outcome.err
    if ending in ("return", "exit", "SIGTERM", "SIGHUP") and "loop" not in runner:
        assert outcome.err == ""
