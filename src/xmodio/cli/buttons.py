"""The Start and Reset buttons of a simulator that `xmodio sim` serves."""

import asyncio
import contextlib
import os
import signal
import sys
from typing import Protocol, runtime_checkable

from xmodio.cli import keyboard, output

_LONGEST_WORD = 40


@runtime_checkable
class HasButtons(Protocol):
    def press_start(self) -> None: ...

    def press_reset(self) -> None: ...


def connect(device: HasButtons) -> str:
    """Let lines on standard input and signals press the buttons. Returns how, for the user."""
    loop = asyncio.get_running_loop()
    buttons = {"start": device.press_start, "reset": device.press_reset}
    typed = bytearray()

    def press(name: str) -> None:
        if name in buttons:
            buttons[name]()
            output.note(f"{name.title()} was pressed.")
        elif name:
            output.note(f"There is no button {name!r}: type start or reset.")

    def take(byte: bytes) -> None:
        if byte not in (b"\r", b""):
            typed.extend(byte[: _LONGEST_WORD - len(typed)])
            return
        with contextlib.suppress(RuntimeError):  # the loop has ended
            loop.call_soon_threadsafe(press, typed.decode("utf-8-sig", "replace").strip().lower())
        typed.clear()

    keyboard.listen(take)
    advice = "To press a button, type start or reset, and Enter."
    if sys.platform != "win32":
        loop.add_signal_handler(signal.SIGUSR1, press, "start")
        loop.add_signal_handler(signal.SIGUSR2, press, "reset")
        advice += f" From elsewhere, `kill -USR1 {os.getpid()}` is Start, and -USR2 is Reset."
    return advice
