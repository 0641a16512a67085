"""Virtual time as Python 3.11 and 3.12 see it on Windows."""

import asyncio
import math

from xmodio.sim import VirtualTimeLoop

STEP = 0.015625


class CoarseLoop(VirtualTimeLoop):
    """Its clock moves in steps, and it runs timers a step early. `fine_time` is the true time."""

    def __init__(self):
        super().__init__()
        self._clock_resolution = STEP

    def fine_time(self):
        return super().time()

    def time(self):
        return math.floor(self.fine_time() / STEP) * STEP


def true_time():
    return asyncio.get_running_loop().fine_time()


def run_coarse(coroutine):
    """Run beside a neighbour that wakes the loop often, as bytes on another line would."""

    def neighbour():
        runner.get_loop().call_later(0.0007, neighbour)

    with asyncio.Runner(loop_factory=CoarseLoop) as runner:
        neighbour()
        return runner.run(coroutine)
