"""Runs a script's main function so that being told to stop ends it in good order."""

import math
import threading
import time
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from xmodio.support.process_end.signals import stop_signals_go_to
from xmodio.sync.portal import PATIENCE

P = ParamSpec("P")
T = TypeVar("T")


def run(main: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
    """Call `main`, in which SIGTERM and SIGHUP raise `SystemExit` instead of killing the process.

    So `with` blocks end, and safe values are written. The exit code is the shell's for that
    signal: 143 for SIGTERM.
    """
    if threading.current_thread() is not threading.main_thread():
        raise RuntimeError("run() must be called from the main thread, which alone gets signals")
    stopped_at = -math.inf

    def stop(number: int, frame: object) -> None:
        nonlocal stopped_at
        # A second one soon after the first could make Python skip the end of a block.
        if time.monotonic() - stopped_at > PATIENCE:
            stopped_at = time.monotonic()
            raise SystemExit(128 + number)

    with stop_signals_go_to(stop):
        return main(*args, **kwargs)
