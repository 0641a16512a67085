"""Opens the paths that users give, without ever hanging on a port or a pipe named by mistake."""

import contextlib
import errno
import os
import re
import select
import stat
import sys
import time
from pathlib import Path
from typing import BinaryIO, Literal

from xmodio.errors import FileFormatError

_PORT_NAME = re.compile(
    r"(\\\\\.\\)?COM\d+:?$|/dev/(tty|cu\.|serial/|pts/)|[a-z][\w+]+:[/\\]", re.I
)
# Windows takes these names for devices in any folder, and before Windows 11 with any suffix.
_WINDOWS_DEVICE = re.compile(
    r"\\\\[.?]\\(?![a-z]:\\|UNC\\|Volume\{|(NUL|CON)$).*|COM\d+:?"
    r"|(.*[\\:])?(COM[1-9]|LPT[1-9]|AUX|PRN) *([.:][^\\]*)?",
    re.I,
)
_NEVER_WAITING = ("/dev/null", "/dev/zero", "/dev/full")
_MIX_UP = "Check the order of the arguments; for a plant, the port goes into the plant file"
_PIPE_PATIENCE = 2.0


def refuse_device(path: str | os.PathLike[str]) -> None:
    """Raise if `path` is a port or the like. It is not opened, which alone moves DTR and RTS."""
    if sys.platform == "win32":
        device = bool(_WINDOWS_DEVICE.fullmatch(os.fspath(path).replace("/", "\\")))
    else:
        device = _is_posix_device(path)
    if device:
        raise FileFormatError(
            f"{path}: is a serial port or another device, but a file belongs here. {_MIX_UP}"
        )


def _is_posix_device(path: str | os.PathLike[str]) -> bool:
    try:
        status = os.stat(path)
    except OSError:
        return False  # opening it will say why
    if not (stat.S_ISCHR(status.st_mode) or stat.S_ISBLK(status.st_mode)):
        return False
    for own in (0, 1, 2, "/dev/tty", *_NEVER_WAITING):  # /dev/stdin may be the user's terminal
        with contextlib.suppress(OSError):
            if os.path.samestat(status, os.stat(own)):
                return False
    return True


def open_to_read(path: str | os.PathLike[str]) -> BinaryIO:
    """Open a file that a user has named, or a pipe that some program writes to."""
    refuse_device(path)
    try:
        return open(path, "rb", opener=_open_if_served)
    except OSError as error:
        port = error.errno in (errno.ENOENT, errno.EINVAL) and _PORT_NAME.match(os.fspath(path))
        hint = f". It looks like a port, but a file belongs here. {_MIX_UP}" if port else ""
        raise FileFormatError(f"{path}: cannot be read: {error.strerror}{hint}") from error


def open_to_write(
    path: str | os.PathLike[str], mode: Literal["wb", "ab", "a+b"] = "wb"
) -> BinaryIO:
    """Open a file that a user has named, or a pipe that some program reads."""
    refuse_device(path)
    return open(path, mode, opener=_open_if_served)


def _open_if_served(path: str | os.PathLike[str], flags: int) -> int:
    """Like `os.open`, which would wait for ever on a pipe with nobody at its other end."""
    if sys.platform == "win32" or not Path(path).is_fifo():
        return os.open(path, flags, 0o666)
    writing = flags & os.O_WRONLY
    descriptor = _pipe_with_reader(path, flags) if writing else _pipe_with_writer(path, flags)
    if descriptor is None:
        other_end = "reads" if writing else "has written to"
        raise FileFormatError(
            f"{path}: is a named pipe (FIFO) that no program {other_end}, but a file belongs here"
        )
    os.set_blocking(descriptor, True)
    return descriptor


def _pipe_with_reader(path: str | os.PathLike[str], flags: int) -> int | None:
    deadline = time.monotonic() + _PIPE_PATIENCE
    while time.monotonic() < deadline:
        try:
            return os.open(path, flags | os.O_NONBLOCK)
        except OSError as error:
            if error.errno != errno.ENXIO:
                raise
        time.sleep(0.02)
    return None


def _pipe_with_writer(path: str | os.PathLike[str], flags: int) -> int | None:
    descriptor = os.open(path, flags | os.O_NONBLOCK)
    # The shell's own pipes always have their writer, however slow it is.
    if re.match(r"/dev/(stdin|fd/)|/proc/self/fd/", os.fspath(path)):
        return descriptor
    arrival = select.poll()
    arrival.register(descriptor, select.POLLIN)
    if arrival.poll(_PIPE_PATIENCE * 1000):
        return descriptor
    os.close(descriptor)
    return None
