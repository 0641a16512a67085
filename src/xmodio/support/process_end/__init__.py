"""Ends what must be ended, such as a poller, before its loop or its process goes.

A `with` block is not enough: a loop may be stopped or closed with the block still open, a daemon
thread is never unwound, and a signal without a handler or a closed console window kills at once.
"""

import asyncio
import contextlib
import sys
from collections.abc import Callable, Iterator

from xmodio.support.process_end import duties, signals


@contextlib.contextmanager
def guarded(begin_end: Callable[[bool], object], timeout: float) -> Iterator[duties.Duty]:
    """Keep the running loop and the process alive until this block is left.

    If either is about to go, `begin_end` is called on the loop, and has `timeout` seconds to
    bring that about. It may be called more than once. It gets False if the program goes on.
    """
    duty = duties.Duty(asyncio.get_running_loop(), begin_end, timeout)
    if sys.platform == "win32":
        from xmodio.support.process_end import windows

        windows.listen()
    duties.add(duty)
    try:
        signals.update()
        yield duty
    finally:
        duties.remove(duty)
        signals.update()
