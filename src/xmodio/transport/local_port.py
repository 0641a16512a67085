"""What both serial back ends need to know about the operating system's ports."""

import errno
import os
import re
import stat
import sys

import attrs

from xmodio.errors import PortError
from xmodio.transport.base import LineSettings

_MISSING = "there is no such port. Check its name (`xmodio ports` lists them) and the adapter"
_LOCKED = (
    "it is locked. Close the other program or driver that has it open. To share a port, run "
    "`xmodio serve PLANT`: that user's `read`, `write` and `panel` on that file go through it"
)
_ADVICE = {
    errno.ENOENT: _MISSING,
    errno.ENODEV: _MISSING,
    errno.ENXIO: _MISSING,
    errno.EAGAIN: _LOCKED,
    errno.EBUSY: _LOCKED,
    errno.EACCES: "permission denied. Add your user to the port's group (often `dialout`)",
    errno.ENOTTY: "it is not a serial port. Check its name (`xmodio ports` lists them)",
    errno.EISDIR: "it is a folder, not a serial port",
}
# pyserial drops the error number in these cases, and keeps only the text.
_ADVICE_BY_TEXT = {
    "FileNotFoundError": _MISSING,
    "PermissionError": _LOCKED,
    f"Could not configure port: ({errno.ENOTTY},": _ADVICE[errno.ENOTTY],
    "Cannot configure port": "it is not a serial port, or its driver refuses the baud rate",
}
_LINUX_PTY_MAJORS = range(136, 144)


def open_error(name: str, error: Exception) -> PortError:
    """Say why a port did not open, and what to check."""
    advice = _ADVICE.get(getattr(error, "errno", None) or 0) or next(
        (advice for text, advice in _ADVICE_BY_TEXT.items() if text in str(error)),
        str(error) or type(error).__name__,
    )
    return PortError(f"{name}: cannot be opened: {advice}")


def settings_for(path: str, settings: LineSettings) -> LineSettings:
    """A pty has no parity, and Linux refuses 7E1 on one: open it 8N1."""
    if _is_pty(path):
        return attrs.evolve(settings, bytesize=8, parity="N")
    return settings


def _is_pty(path: str) -> bool:
    if sys.platform == "win32":
        return False  # and looking at a COM port would open it
    if sys.platform != "linux":
        return re.fullmatch(r"/dev/(pts/|ttys)[0-9]+", os.path.realpath(path)) is not None
    # Names tell nothing here: /dev/ttysWK0 is a UART, and a container can rename a pty.
    try:
        status = os.stat(path)
    except OSError:
        return False
    return stat.S_ISCHR(status.st_mode) and os.major(status.st_rdev) in _LINUX_PTY_MAJORS


def format_error(settings: LineSettings) -> OSError:
    return OSError(f"it cannot be set to {settings}. Use another port or adapter")


def check_parity(descriptor: int, settings: LineSettings) -> None:
    """Make a character with a parity error arrive as NUL; both back ends let it pass as good."""
    if sys.platform != "win32":
        import termios

        flags = termios.tcgetattr(descriptor)
        # A driver that cannot do a format keeps another, and reports no error.
        size = termios.CS7 if settings.bytesize == 7 else termios.CS8
        wanted = size | (termios.PARENB if settings.parity != "N" else 0)
        if flags[2] & (termios.CSIZE | termios.PARENB) != wanted:
            raise format_error(settings)
        flags[0] = flags[0] & ~(termios.IGNPAR | termios.PARMRK) | termios.INPCK
        termios.tcsetattr(descriptor, termios.TCSANOW, flags)
