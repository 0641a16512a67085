"""asyncio's Ctrl-C handler cancels the main task from wherever the program happens to be."""

import asyncio
import sys

import pytest

import xmodio
from tests.support import run_virtual
from xmodio.sim import MCB537Simulator


async def lost_port(sim, board, points):
    sim.disconnect()
    asyncio.get_running_loop().call_later(0.01, sim.reconnect)
    await asyncio.sleep(0.001)
    with pytest.raises(xmodio.PortError):
        await board.read_back("E")


async def next_change(sim, board, points):
    await anext(points["door"].updates())


WAITS = {
    "read": lambda sim, board, points: board.read_back("E"),
    "direct write": lambda sim, board, points: board.set_bits("E", 1),
    "write": lambda sim, board, points: points["pump"].write(True),
    "pulse": lambda sim, board, points: points["pump"].pulse(0.01),
    "refused call": lost_port,
    "subscription": next_change,
}


async def life(wait, cancel_at):
    """The places in our code and asyncio's that this life has passed, in order."""
    sim, places, troubles = MCB537Simulator(), {}, []
    asyncio.get_running_loop().set_exception_handler(lambda loop, context: troubles.append(context))

    def passing(frame, event, function):
        place = frame.f_code, frame.f_lasti
        # A signal's handler runs after a call of a built-in function, such as `Future.done`.
        if event == "c_return" and frame.f_globals["__name__"].startswith(("xmodio", "asyncio.l")):
            places[place] = None
            if place == cancel_at:
                task.cancel()

    async with xmodio.MCB537.open(sim.transport()) as board, xmodio.Poller() as poller:
        door = poller.add("door", board.pin("A", 0))
        pump = poller.add("pump", board.pin("E", 0))
        await poller.refresh()
        updates, task = door.updates(), asyncio.create_task(wait(sim, board, poller.points))
        sys.setprofile(passing)
        try:
            await asyncio.wait([task])
        finally:
            sys.setprofile(None)
        assert task.cancelled() or task.exception() is None
        await asyncio.sleep(1)
        async with asyncio.timeout(1):
            await pump.write(False)
        assert (sim.latches["E"], pump.value, troubles) == (0, False, [])
    errors = [reading.error async for reading in updates]
    assert all(error is None or isinstance(error, xmodio.PortError) for error in errors)
    return list(places)


@pytest.mark.parametrize("wait", WAITS.values(), ids=WAITS)
def test_the_line_and_the_points_work_on(wait):
    places = run_virtual(life(wait, None))
    assert len(places) > 10
    for place in places:
        run_virtual(life(wait, place))
