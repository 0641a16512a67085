"""A simulated board in the tests' process, which outlives the program that switches it."""

import asyncio
import contextlib
import os
import sys

import attrs

from tests.support import Outcome
from xmodio.sim import MCB537Simulator

ON_AND_OFF = {"E": [1, 0], "F": [1, 0]}


@attrs.define
class Rig:
    board: MCB537Simulator
    url: str
    process: asyncio.subprocess.Process | None = None

    async def start(self, *arguments, **options):
        """Start Python with these arguments."""
        pipe = asyncio.subprocess.PIPE
        self.process = await asyncio.create_subprocess_exec(
            sys.executable, *map(str, arguments), stdin=pipe, stdout=pipe, stderr=pipe, **options
        )

    async def expect(self, line):
        async with asyncio.timeout(60):
            said = (await self.process.stdout.readline()).decode().strip()
        assert said == line, await self.outcome()

    async def keep_sending(self, *numbers):
        """Send these signals, over and over, until the process has gone."""
        with contextlib.suppress(ProcessLookupError):
            async with asyncio.timeout(60):
                while self.process.returncode is None:
                    for number in numbers:
                        os.kill(self.process.pid, number)
                        await asyncio.sleep(0.002)

    async def outcome(self):
        async with asyncio.timeout(60):
            out, err = await self.process.communicate()
        return Outcome(self.process.returncode, out.decode(), err.decode())

    def switched(self):
        """The values that each port has taken."""
        ports = {port for _, port, _ in self.board.history}
        return {p: [value for _, port, value in self.board.history if port == p] for p in ports}


@contextlib.asynccontextmanager
async def served_board():
    board = MCB537Simulator()
    async with board.serve_tcp() as url:
        rig = Rig(board, url)
        try:
            yield rig
        finally:
            if rig.process is not None and rig.process.returncode is None:
                rig.process.kill()
                await rig.process.communicate()
