"""The fine clock and its timers, on a loop whose own clock moves in steps of 15.6 ms."""

import asyncio
import math

import pytest

from tests.coarse_loop import CoarseLoop, run_coarse, true_time
from tests.support import run_virtual
from xmodio.sim import VirtualTimeLoop
from xmodio.support import clock

WAITS = [0.0004, 0.005, 0.0156, 0.0216, 0.04, 0.5]


async def by_timeout(seconds):
    with pytest.raises(TimeoutError):
        async with clock.timeout(seconds):
            await asyncio.Event().wait()


async def lateness(wait):
    """By how much each of many waits was late; they start at all points of a step."""
    late = []
    for seconds in WAITS * 7:
        start = true_time()
        await wait(seconds)
        late.append(true_time() - start - seconds)
    return late


def run_alone(coroutine):
    with asyncio.Runner(loop_factory=CoarseLoop) as runner:
        return runner.run(coroutine)


def test_the_loop_s_own_timers_are_early():
    assert min(run_coarse(lateness(asyncio.sleep))) < -0.01


@pytest.mark.parametrize("run", [run_coarse, run_alone])
@pytest.mark.parametrize("wait", [clock.sleep, by_timeout])
def test_a_wait_is_neither_early_nor_late(wait, run):
    late = run(lateness(wait))
    assert -1e-6 < min(late) <= max(late) < 0.001


def test_a_timer_can_be_cancelled_after_a_false_start():
    async def main():
        calls = []
        timer = clock.call_later(0.01, calls.append, "cancelled")
        clock.call_later(0.01, calls.append, "kept")
        await clock.sleep(0.009)
        timer.cancel()
        await clock.sleep(0.1)
        return calls

    assert run_coarse(main()) == ["kept"]


def test_it_follows_virtual_time():
    async def main():
        await clock.sleep(3600)
        await by_timeout(60)
        return clock.now(), asyncio.get_running_loop().time()

    assert run_virtual(main()) == (3660, 3660)


class RoundingLoop(VirtualTimeLoop):
    """Rounds its waits up to a millisecond as epoll does, and takes 20 µs for a turn."""

    def __init__(self):
        super().__init__()
        wait = self._skipping.select
        self._skipping.select = lambda timeout: wait(math.ceil(timeout * 1000) / 1000 + 20e-6)


async def punctually(seconds):
    rung = asyncio.Event()
    clock.PunctualTimer(clock.now() + seconds, rung.set)
    await rung.wait()


@pytest.mark.parametrize("loop", [RoundingLoop, VirtualTimeLoop, CoarseLoop])
def test_a_punctual_timer_is_not_rounded(loop):
    async def main():
        for seconds in WAITS:
            start = clock.now()
            await punctually(seconds)
            assert -1e-6 < clock.now() - start - seconds < 0.0001

    with asyncio.Runner(loop_factory=loop) as runner:
        runner.run(main())
