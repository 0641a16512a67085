"""Runs the DOS gateway in DOSBox.

As a server, DOSBox's null modem would listen on every interface. So it is always the client of a
listener on loopback. Its processor has a fixed speed, so a busy host only slows its clock down.
"""

import contextlib
import functools
import os
import select
import shutil
import socket
import subprocess
import threading
from pathlib import Path

from tests.devices.multilab2.gateways import build, copy_of_sources, needs

PATIENCE = 60
ESC = b"\x1b"

_CONFIGURATION = """\
[sdl]
output=surface
[render]
frameskip=10
[cpu]
core=normal
cycles=fixed {cycles}
[mixer]
nosound=true
[midi]
mpu401=none
mididevice=none
[sblaster]
sbtype=none
[speaker]
pcspeaker=false
tandy=off
disney=false
[serial]
serial1=disabled
serial2=disabled
serial{com}=nullmodem server:127.0.0.1 port:{line} transparent:1 rxdelay:0 txdelay:1
serial4=nullmodem server:127.0.0.1 port:{keyboard} transparent:1 rxdelay:10000
[autoexec]
mount c "{drive}"
c:
keys
{commands}
exit
"""


@functools.cache
def memory_gateway():
    needs("bcc")
    return build("MEMGATE.COM")


@functools.cache
def strict_gateway():
    """As the real card's is built, so that it insists on its OS file; with the card in memory."""
    needs("bcc")
    return build("ML2GATE.COM", "CARD=memcard.c memprogs.c")


@functools.cache
def _typist():
    program = copy_of_sources() / "KEYS.COM"
    source = Path(__file__).with_name("keys.s")
    subprocess.run(["as86", "-0", "-b", program, source], check=True)
    program.write_bytes(program.read_bytes()[0x100:])  # as86 fills the space before the origin
    return program


class DosPC:
    def __init__(self, process, drive, line, keyboard):
        self._process, self._drive, self._keyboard = process, drive, keyboard
        self._line = line

    @functools.cached_property
    def line(self):
        """The cable's socket, once the gateway listens: earlier bytes would be lost."""
        assert self._keyboard.recv(1), "DOSBox has ended"
        return self._line

    def type(self, keys):
        self._keyboard.sendall(keys)

    def screen(self):
        """Waits for the last command to end, and returns what all of them have printed."""
        assert self._process.wait(PATIENCE) == 0
        return (self._drive / "SCREEN.TXT").read_text("cp437")

    def escape(self):
        self.type(ESC)
        return self.screen()

    @contextlib.contextmanager
    def served(self):
        """Gives a URL for the line, which one client after another may open."""
        stop, stopped = socket.socketpair()
        with _listener() as listener, stopped:
            relay = threading.Thread(target=_relay, args=(self.line, listener, stopped))
            relay.start()
            try:
                yield f"socket://127.0.0.1:{listener.getsockname()[1]}"
            finally:
                stop.close()
                relay.join()


@contextlib.contextmanager
def dos_pc(drive, program, *commands, com=1, cycles=20_000):
    """A PC with `program` on drive C:, which runs `commands` at `cycles` instructions a ms."""
    needs("dosbox", "as86")
    for file in (program, _typist()):
        shutil.copy(file, drive)
    with contextlib.ExitStack() as stack:
        line, keyboard = (stack.enter_context(_listener()) for _ in range(2))
        (drive / "dosbox.cfg").write_text(
            _CONFIGURATION.format(
                cycles=cycles,
                com=com,
                line=line.getsockname()[1],
                keyboard=keyboard.getsockname()[1],
                drive=drive,
                commands="\n".join(f"{c}>>SCREEN.TXT" for c in commands or [program.stem]),
            )
        )
        (drive / "SCREEN.TXT").touch()
        headless = {"SDL_VIDEODRIVER": "dummy", "SDL_AUDIODRIVER": "dummy", "HOME": str(drive)}
        process = stack.enter_context(
            subprocess.Popen(
                ["dosbox", "-conf", drive / "dosbox.cfg"],
                env=os.environ | headless,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
            )
        )
        stack.callback(process.kill)
        yield DosPC(process, drive, *(stack.enter_context(_accept(s)) for s in (line, keyboard)))


def _listener():
    listener = socket.create_server(("127.0.0.1", 0))
    listener.settimeout(PATIENCE)
    return listener


def _accept(listener):
    connection, _ = listener.accept()
    connection.settimeout(PATIENCE)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


def _relay(line, listener, stopped):
    with contextlib.ExitStack() as clients:
        ends = [line]
        while stopped not in (ready := select.select([*ends, listener, stopped], [], [])[0]):
            if listener in ready:
                ends = [line, clients.enter_context(_accept(listener))]
                continue
            source, data = ready[0], b""
            with contextlib.suppress(ConnectionError):
                data = source.recv(4096)
                for other in set(ends) - {source}:
                    other.sendall(data)
            if not data and source is line:
                return
            if not data:
                ends = [line]
