"""Keeps a port's format on Linux and macOS, where any program can change it despite our lock."""

import contextlib
import logging
import os
import sys
from typing import TYPE_CHECKING, Any

from xmodio.support.tasks import in_thread

with contextlib.suppress(ImportError):  # nothing here is used without it
    import termios

assert sys.platform != "win32" or not TYPE_CHECKING  # mypy reads on for the others only

log = logging.getLogger("xmodio.link")
_CONTROL_FLAGS, _SPECIAL_CHARACTERS = 2, 6


class KeptFormat:
    """The format that the open port has now."""

    def __init__(self, name: str, descriptor: int) -> None:
        self._name, self._descriptor = name, descriptor
        self._restoring = False
        self._wanted: list[Any] = []
        with contextlib.suppress(termios.error):  # gone already, and then `restore` fails too
            self._wanted = termios.tcgetattr(descriptor)

    def restore(self) -> bool:
        """Begin to undo a change, if there is one. The port stays open, locked and powered."""
        try:
            if self._restoring or termios.tcgetattr(self._descriptor) == self._wanted:
                return self._restoring
            # A USB adapter may take its time, and the port may be closed meanwhile.
            spare = os.dup(self._descriptor)
        except (OSError, termios.error):
            return False  # the port is gone, which reading it shows
        log.warning(
            "%s: another program has changed the port's baud rate or format. It is set again",
            self._name,
        )
        self._restoring = True
        in_thread(lambda: self._set(spare))
        return True

    def _set(self, spare: int) -> None:
        with contextlib.suppress(termios.error):
            termios.tcsetattr(spare, termios.TCSANOW, self._wanted)
        os.close(spare)
        self._restoring = False


def tell_empty_from_hung_up(descriptor: int) -> None:
    """Both back ends leave VMIN at 0, where a read that finds nothing looks like a hang-up.

    The loop makes such a read after a turn that Ctrl-C or `sys.exit()` has cut short.
    """
    flags = termios.tcgetattr(descriptor)
    flags[_SPECIAL_CHARACTERS][termios.VMIN] = 1
    termios.tcsetattr(descriptor, termios.TCSANOW, flags)


def set_hang_up(descriptor: int, hang_up: bool) -> bool:
    """Choose whether closing the port lowers DTR and RTS. Return whether it did so before."""
    try:
        flags = termios.tcgetattr(descriptor)
        before = flags[_CONTROL_FLAGS]
        flags[_CONTROL_FLAGS] = before & ~termios.HUPCL | termios.HUPCL * hang_up
        termios.tcsetattr(descriptor, termios.TCSANOW, flags)
    except termios.error:
        return False  # the port is gone
    return bool(before & termios.HUPCL)
