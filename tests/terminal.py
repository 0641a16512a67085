"""`xmodio panel` in a process of its own, on a pty."""

import asyncio
import contextlib
import os
import termios

from tests.cabinet import command, until


class Terminal:
    def __init__(self):
        self.ours, self.theirs = os.openpty()
        termios.tcsetwinsize(self.theirs, (24, 80))
        self.output = b""
        asyncio.get_running_loop().add_reader(self.ours, self._read)

    def _read(self):
        self.output += os.read(self.ours, 65536)

    def close(self):
        if self.ours is not None:
            asyncio.get_running_loop().remove_reader(self.ours)
            os.close(self.ours)
            os.close(self.theirs)
            self.ours = None


@contextlib.asynccontextmanager
async def on_terminal(cabinet, *options, setup=""):
    with contextlib.closing(Terminal()) as terminal:
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal.theirs)
        arguments = ("panel", cabinet.plant_file, *options)
        async with command(*arguments, setup=setup, **streams) as process:
            await until(lambda: b"good" in terminal.output)
            yield terminal, process
