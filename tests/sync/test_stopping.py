"""Ctrl-C, signals and the interpreter's exit."""

import _thread
import asyncio
import contextlib
import os
import signal
import sys
import textwrap
import threading

import pytest

import xmodio
from tests.support import python, requests_seen
from xmodio import sync
from xmodio.sim import MCB537Simulator
from xmodio.sync.portal import _Call, shared_portal
from xmodio.sync.proxy import blocking_class

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals or fork")


@pytest.fixture
def press():
    """Ctrl-C, from the loop. It returns once the main thread has heard it."""
    heard = threading.Event()

    def handler(number, frame):
        heard.set()
        raise KeyboardInterrupt

    previous = signal.signal(signal.SIGINT, handler)
    yield lambda: _thread.interrupt_main() or heard.wait(30)
    signal.signal(signal.SIGINT, previous)


def test_ctrl_c_cancels_a_wait_and_the_block_writes_safe_values(press):
    simulator = MCB537Simulator()

    def script():
        with sync.MCB537.open(simulator.transport()) as board, sync.Poller() as poller:
            pump = poller.add("pump", board.pin("E", 0), safe=False, period=60)
            pump.write(True)
            pump.wait_for(lambda value: not press())

    with pytest.raises(KeyboardInterrupt):
        script()
    assert [value for _, _, value in simulator.history] == [1, 0]


def test_a_write_that_is_interrupted_in_the_queue_is_never_sent(press):
    simulator = MCB537Simulator()
    with sync.MCB537.open(simulator.transport(), timeout=30) as board:
        board.read_port("A")
        requests_seen(simulator)
        link = board._target._link

        async def occupy_the_line():
            simulator.faults.silent = True
            reading = asyncio.create_task(board._target.read_port("A"))
            await asyncio.sleep(0)

            async def press_once_queued():
                while not link._queue.waiting():  # noqa: ASYNC110
                    await asyncio.sleep(0)
                press()

            return reading, asyncio.create_task(press_once_queued())

        async def let_the_reply_come():
            simulator.faults.silent = False
            simulator._send(b"%IA:FF$")
            await tasks[0]

        tasks = shared_portal().call(occupy_the_line)
        with pytest.raises(KeyboardInterrupt):
            board.write_port("E", 1)
        shared_portal().call(let_the_reply_come)
        assert board.read_back("E") == 0
    assert requests_seen(simulator) == [b"!BE$"]


class Machine:
    """Interrupts its caller at a chosen moment."""

    def __init__(self, press, moment, failure=None):
        self._press, self._moment, self._failure = press, moment, failure
        self.events = []

    async def __aenter__(self):
        self._reach("entered")

    async def __aexit__(self, *exc_info):
        self._reach("leaving")
        await asyncio.sleep(0.01)
        self.events.append("left")
        if self._failure:
            raise self._failure

    async def __anext__(self):
        self._reach("item")
        return self.events.count("item")

    def _reach(self, moment):
        self.events.append(moment)
        if moment == self._moment:
            self._moment = None
            self._press()


@pytest.mark.parametrize("moment", ["entered", "leaving"])
def test_what_was_entered_is_left_in_full_whenever_ctrl_c_comes(press, moment):
    machine = blocking_class(Machine)(press, moment)
    with pytest.raises(KeyboardInterrupt), machine:
        pass
    assert machine.events == ["entered", "leaving", "left"]


def test_ctrl_c_as_the_end_of_a_block_begins_does_not_skip_it(monkeypatch):
    def interrupted(*arguments, **options):
        monkeypatch.undo()
        raise KeyboardInterrupt

    machine = blocking_class(Machine)(None, None)
    with pytest.raises(KeyboardInterrupt), machine:
        monkeypatch.setattr(shared_portal(), "call", interrupted)
    assert machine.events == ["entered", "leaving", "left"]


def test_ctrl_c_does_not_hide_a_failed_safe_value(press):
    machine = blocking_class(Machine)(press, "leaving", xmodio.SafeValueError("not written"))
    with pytest.raises(xmodio.SafeValueError) as caught, machine:
        pass
    assert isinstance(caught.value.__context__, KeyboardInterrupt)


def test_an_item_that_arrives_with_ctrl_c_is_not_lost(press):
    machine = blocking_class(Machine)(press, "item")
    with pytest.raises(KeyboardInterrupt):
        next(machine)
    assert [next(machine), next(machine)] == [1, 2]


async def test_a_call_that_is_abandoned_before_it_starts_does_nothing():
    ran = []
    call = _Call(lambda: ran.append(True))
    call.abandoned = True
    await call.run()
    assert (call.done, ran) == (True, [])


PUMP_ON = """
import atexit, os, signal, sys, time
atexit.register(lambda: print([value for _, _, value in simulator.history]))
import xmodio.sim, xmodio.sync
simulator = xmodio.sim.MCB537Simulator()
poller = xmodio.sync.Poller()
poller.start()
board = xmodio.sync.MCB537.open(simulator.transport(), timeout=30)
pump = poller.add("pump", board.pin("E", 0), safe=False)
pump.write(True)
"""


def run_with_pump_on(rest):
    return python("-W", "ignore::DeprecationWarning", "-c", PUMP_ON + textwrap.dedent(rest))


def test_the_exit_writes_safe_values_before_it_closes_ports_and_nothing_hangs():
    outcome = run_with_pump_on("""
        import threading
        threading.Thread(target=pump.wait_for, args=[lambda value: False], daemon=True).start()
        threading.excepthook = lambda arguments: None

        def generator():
            with board:
                yield

        class Late:
            def __del__(self, read=board.read_port):
                try:
                    read("A")
                except RuntimeError:
                    pass

        unfinished, late = generator(), Late()
        next(unfinished)
    """)
    assert (outcome.code, outcome.out, outcome.err) == (0, "[1, 0]\n", "")


@posix_only
def test_sigterm_ends_the_blocks_of_a_script_under_run():
    outcome = run_with_pump_on("""
        def main(number):
            try:
                with poller:
                    os.kill(os.getpid(), number)
                    time.sleep(60)
            finally:
                os.kill(os.getpid(), number)
                print(simulator.latches["E"])

        xmodio.sync.run(main, signal.SIGTERM)
    """)
    assert (outcome.code, outcome.out, outcome.err) == (143, "0\n[1, 0]\n", "")


def test_run_returns_the_result_and_puts_the_handlers_back():
    before = signal.getsignal(signal.SIGTERM)
    assert sync.run(int, "ff", base=16) == 255
    assert signal.getsignal(signal.SIGTERM) == before


@posix_only
def test_a_forked_child_can_neither_use_nor_stop_its_parents_objects():
    outcome = run_with_pump_on("""
        if os.fork() == 0:
            try:
                pump.write(False)
            except RuntimeError as error:
                print("forked" in str(error), xmodio.sync.MCB537.open("sim://mcb537").read_port("A"))
            sys.exit()
        os.wait()
    """)
    assert (outcome.code, outcome.out, outcome.err) == (0, "True 255\n[1]\n[1, 0]\n", "")


@posix_only
def test_interrupts_at_any_instant_never_hang_the_loop():
    """Calling anyio's portal from the interrupted thread hangs it within some hundreds."""
    outcome = run_with_pump_on("""
        import random
        dice = random.Random(1)
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        for _ in range(1500):
            try:
                signal.setitimer(signal.ITIMER_REAL, dice.uniform(1e-5, 4e-4))
                for _ in range(1000):
                    pump.reading, board.pin('E', 1)
            except KeyboardInterrupt:
                pass
    """)
    assert (outcome.code, outcome.out) == (0, "[1, 0]\n"), outcome.err


def test_a_second_stop_waits_for_the_first():
    leaving, events = threading.Event(), []

    class Slow:
        async def __aenter__(self):
            pass

        async def __aexit__(self, *exc_info):
            leaving.set()
            await asyncio.sleep(0.05)
            events.append("left")

    slow = blocking_class(Slow)()
    with slow:
        threading.Thread(target=slow.stop).start()
        leaving.wait(30)
    assert events == ["left"]


def test_a_block_whose_exit_python_skips_ends_all_the_same():
    """The tracer raises where a signal can: in `__exit__`, before its first statement."""

    def interrupt(frame, event, argument):
        raise KeyboardInterrupt

    simulator = MCB537Simulator()
    with sync.MCB537.open(simulator.transport(), timeout=30) as board:
        poller, tracer = sync.Poller(), sys.gettrace()
        pump = poller.add("pump", board.pin("E", 0), safe=False)
        changes = poller.changes()
        with pytest.raises(KeyboardInterrupt), poller:  # noqa: PT012
            pump.write(True)
            sys.settrace(interrupt)
        sys.settrace(tracer)
        list(changes)
    assert [value for _, _, value in simulator.history] == [1, 0]


def test_looking_at_exit_ends_nothing():
    machine = blocking_class(Machine)(None, None)
    assert hasattr(machine, "__exit__")
    with contextlib.ExitStack() as stack:
        stack.enter_context(machine)
        assert hasattr(machine, "__exit__")
        assert machine.events == ["entered"]
    assert machine.events == ["entered", "leaving", "left"]
