"""Simulated I2C-Modems on ptys, in a process of their own."""

import asyncio
import contextlib
import json
import subprocess
import sys

from xmodio.sim import I2CModemSimulator, PreciseLoop


class Simulators:
    """`ports` has one pty for each dictionary of simulator options."""

    def __init__(self, *options):
        command = [sys.executable, "-m", __spec__.name, json.dumps(options)]
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        self.ports = json.loads(self._process.stdout.readline())

    def history(self, address):
        """The changes of a card's outputs on the first modem, as its model saw them."""
        print(address, file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())

    def __enter__(self):
        return self

    def __exit__(self, *exc_info):
        self._process.communicate()


async def serve(options):
    simulators = [I2CModemSimulator(**each) for each in options]
    async with contextlib.AsyncExitStack() as stack:
        ports = [await stack.enter_async_context(each.serve_pty()) for each in simulators]
        print(json.dumps(ports), flush=True)
        while line := await asyncio.to_thread(sys.stdin.readline):
            print(json.dumps(list(simulators[0].cards[int(line)].history)), flush=True)


def cards(addresses):
    return ",".join(f"pcf8574@{address}" for address in addresses)


if __name__ == "__main__":
    with asyncio.Runner(loop_factory=PreciseLoop) as runner:
        runner.run(serve(json.loads(sys.argv[1])))
