"""Ways to end on Windows. A start is slow under Wine, so this samples the table."""

import asyncio

import pytest

from tests.endings.rig import ON_AND_OFF, served_board
from tests.endings.test_table import PROGRAM


@pytest.mark.parametrize(
    ("runner", "place", "ending"),
    [
        ("xmodio.run", "directly", "close"),
        ("xmodio.run", "gather", "ctrl-c"),
        ("xmodio.run", "loose_task", "ctrl-break"),
        ("xmodio.run", "task_group", "shutdown"),
        ("asyncio.run", "directly", "close"),
        ("asyncio.run", "directly", "close-while-blocked"),
        ("asyncio.run", "gather", "ctrl-break"),
        ("asyncio.run", "loose_task", "end-session"),
        ("closed-loop", "directly", "ctrl-c"),
        ("loop", "never_left", "exception"),
        ("sync.run", "in_block", "close"),
        ("script", "in_block", "ctrl-c"),
        ("script", "started", "log-off"),
        ("script", "loop_in_thread", "close"),
    ],
)
async def test_the_outputs_end_safe(wine, runner, place, ending):
    for _ in range(2):  # on a busy machine, Wine has been seen to give a program no window
        async with served_board() as rig:
            done = await asyncio.to_thread(wine.run, PROGRAM, rig.url, runner, place, ending)
        if "no window" not in done.stdout:
            break
    assert rig.switched() == ON_AND_OFF, done
    assert "safe value" not in done.stderr


IDLE_SELECTOR_LOOP = """
import asyncio, ctypes, threading
from xmodio import service

async def main():
    threading.Timer(0.3, ctypes.WinDLL("kernelbase").CtrlRoutine, [0]).start()
    await asyncio.Event().wait()

service.run_on(asyncio.SelectorEventLoop, main())
"""


def test_an_idle_selector_loop_hears_ctrl_c(wine):
    assert "KeyboardInterrupt" in wine.run("-c", IDLE_SELECTOR_LOOP).stderr
