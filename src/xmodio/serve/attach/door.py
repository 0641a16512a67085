"""Where a service and its user's commands meet, and how each knows that the other is that user.

Every `xmodio read` looks here first, so this module imports little.

On Linux the door is an abstract Unix socket. It needs no folder and no environment variable, it
goes with its process, and the kernel names the user at the other end. Elsewhere it is a loopback
port, named with two secrets in a file of the user's, which counts only while it is locked.
"""

import contextlib
import errno
import hashlib
import json
import logging
import os
import socket
import struct
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from xmodio.errors import PortError

log = logging.getLogger("xmodio.serve")

PATIENCE = 10.0
"""After this many seconds of silence, either end takes the other for stuck."""

_ABSTRACT = sys.platform == "linux"


class Door(NamedTuple):
    """A listening or a connected socket. The client says `key`, and the service answers `proof`."""

    socket: socket.socket
    key: str = ""
    proof: str = ""


def find(plant_file: Path) -> Door | None:
    """Connect to this user's service for the file, if one runs."""
    try:
        name = _name(plant_file)
    except (OSError, ValueError):
        return None  # loading the file will say why
    return _find_socket(name) if _ABSTRACT else _find_port(name)


@contextlib.contextmanager
def claim(plant_file: Path) -> Iterator[Door | None]:
    """Become the file's one service. Gives None if another user has taken the door."""
    name = _name(plant_file)
    try:
        with contextlib.ExitStack() as stack:
            door = stack.enter_context((_claim_socket if _ABSTRACT else _claim_port)(name))
            held = stack.pop_all()
    except BlockingIOError:
        raise PortError(
            f"{plant_file}: `xmodio serve` is running on this file already; "
            "`read`, `write` and `panel` go through it"
        ) from None
    with held:
        yield door


def is_own_user(connection: socket.socket) -> bool:
    """Whether the kernel has nothing against the other end. On a port, only the secrets tell."""
    if sys.platform == "linux" and connection.family == socket.AF_UNIX:
        layout = struct.Struct("iII")
        peer = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, layout.size)
        return bool(layout.unpack(peer)[1] == os.geteuid())
    return True


def _name(plant_file: Path) -> str:
    """The same for each spelling of the path, and after an editor has replaced the file."""
    path = os.path.realpath(plant_file)
    if _ABSTRACT:  # containers that share a network see the same sockets, but other files
        folder = os.stat(os.path.dirname(path))
        path = f"{os.geteuid()}:{folder.st_dev}:{folder.st_ino}:{os.path.basename(path)}"
    return hashlib.sha256(os.fsencode(os.path.normcase(path))).hexdigest()[:32]


def _find_socket(name: str) -> Door | None:
    try:
        connection = socket.socket(socket.AF_UNIX)
    except OSError:
        return None  # a sandbox without Unix sockets
    connection.settimeout(PATIENCE)
    outcome = connection.connect_ex(f"\0xmodio-{name}")
    if outcome == 0 and is_own_user(connection):
        return Door(connection)
    connection.close()
    if outcome == errno.EAGAIN:
        raise PortError("`xmodio serve` is running on this plant file, but takes no calls")
    return None


@contextlib.contextmanager
def _claim_socket(name: str) -> Iterator[Door | None]:
    with socket.socket(socket.AF_UNIX) as listener:
        try:
            listener.bind(f"\0xmodio-{name}")
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise
            time.sleep(0.1)  # a service that has only just bound is about to listen
            if ours := _find_socket(name):
                ours.socket.close()
                raise BlockingIOError from None
        else:
            listener.listen()
            yield Door(listener)
            return
    log.error("another user holds the socket @xmodio-%s, so no command can attach", name)
    yield None


def _file(name: str) -> Path:
    folder = os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.local/state")
    return Path(folder, "xmodio", f"serve-{name}.json")


def _find_port(name: str) -> Door | None:
    try:
        with _file(name).open("rb") as file:
            if _lock(file.fileno(), attempts=1):
                return None  # left by a service that was killed; its port may be anybody's now
            notice = json.load(file)
        connection = socket.create_connection(("127.0.0.1", notice["port"]), PATIENCE)
    except (OSError, ValueError):
        return None
    return Door(connection, notice["key"], notice["proof"])


@contextlib.contextmanager
def _claim_port(name: str) -> Iterator[Door]:
    path = _file(name)
    path.parent.mkdir(0o700, parents=True, exist_ok=True)
    with open(path, "a+b", 0, opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
        if not _lock(file.fileno(), attempts=20):  # a command that looks holds it for a moment
            raise BlockingIOError
        file.truncate(0)
        with socket.create_server(("127.0.0.1", 0)) as listener:
            door = Door(listener, os.urandom(24).hex(), os.urandom(24).hex())
            notice = {"port": listener.getsockname()[1], "key": door.key, "proof": door.proof}
            file.write(json.dumps(notice).encode())
            try:
                yield door
            finally:
                file.truncate(0)


def _lock(descriptor: int, attempts: int) -> bool:
    from xmodio.serve.recording.locking import lock

    for attempt in range(attempts):
        time.sleep(0.05 if attempt else 0)
        with contextlib.suppress(BlockingIOError):
            lock(descriptor)
            return True
    return False
