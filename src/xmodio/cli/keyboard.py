"""Standard input, for commands that have other things to do while they wait for it."""

import contextlib
import errno
import os
import signal
import sys
import threading
import time
from collections.abc import Callable

_BACKGROUND_RETRY = 0.5


def listen(take: Callable[[bytes], object]) -> None:
    """Call `take` on another thread with each byte, and with no byte once the input has ended.

    Every kind of line end arrives as one CR.
    """
    threading.Thread(target=_pass_on, args=(take,), daemon=True).start()


def _pass_on(take: Callable[[bytes], object]) -> None:
    if sys.platform != "win32":
        # Otherwise the terminal stops a job that reads from it in the background.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTTIN])
    previous = b""
    with contextlib.suppress(OSError, ValueError, AttributeError):  # no usable standard input
        descriptor = sys.stdin.fileno()
        while byte := _next_byte(descriptor):
            if previous + byte != b"\r\n":
                take(b"\r" if byte == b"\n" else byte)
            previous = byte
    take(b"")


def _next_byte(descriptor: int) -> bytes:
    while True:
        try:
            # Unbuffered: a thread inside sys.stdin would hold its lock while Python shuts down.
            return os.read(descriptor, 1)
        except OSError as error:
            if error.errno != errno.EIO or not os.isatty(descriptor):
                raise
        time.sleep(_BACKGROUND_RETRY)  # until `fg` gives the job its terminal
