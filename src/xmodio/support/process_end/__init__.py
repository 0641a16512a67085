"""Ends what must be ended, such as a poller, before its loop or its process goes.

A `with` block is not enough: a loop may be stopped or closed with the block still open, a daemon
thread is never unwound, and a signal without a handler or a closed console window kills at once.
"""

import asyncio
import sys
from collections.abc import Callable

from xmodio.support.process_end import debts, signals


def owe(begin_end: Callable[[bool], object], timeout: float) -> debts.Debt:
    """Keep the running loop, the process and `begin_end` alive until the result is settled.

    If one is about to go, `begin_end(True)` is called on the loop, and has `timeout` seconds to
    bring that about. It may be called more than once, and with False if the program goes on.
    """
    debt = debts.Debt(asyncio.get_running_loop(), begin_end, timeout)
    if sys.platform == "win32":
        from xmodio.support.process_end import windows

        windows.listen()
    try:
        debts.add(debt)
        signals.update()
    except BaseException:  # Ctrl-C, before anything stands in its way
        debts.remove(debt)
        raise
    return debt


def settle(debt: debts.Debt, *, failed: bool) -> None:
    """On the loop: the end is over. A signal that has waited for it takes effect."""
    if failed:
        debt.note_failure()
    debts.remove(debt)
    signals.update()
