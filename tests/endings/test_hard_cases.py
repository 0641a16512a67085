"""Programs that make the end difficult, each in a process of its own."""

import asyncio
import contextlib
import signal
import sys
import textwrap

import pytest

import xmodio
from tests.cabinet import until
from tests.endings.rig import ON_AND_OFF
from xmodio.support.process_end import debts, signals

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

PRELUDE = """
import asyncio, contextlib, os, signal, sys, threading, time
import xmodio
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)

@contextlib.asynccontextmanager
async def switched_on(safe_timeout=30):
    global board, poller
    board = xmodio.MCB537.open(sys.argv[1], timeout=30)
    poller = xmodio.Poller(safe_timeout=safe_timeout)
    async with board, poller:
        for port in "EF":
            await poller.add(port, board.pin(port, 0), safe=False, period=60).write(True)
        print("on", flush=True)
        yield

async def for_ever(**options):
    async with switched_on(**options):
        await asyncio.Event().wait()
"""


async def start(rig, program):
    await rig.start("-c", PRELUDE + textwrap.dedent(program), rig.url)
    await rig.expect("on")


async def stop(rig, number):
    rig.process.send_signal(number)
    return await rig.outcome()


@pytest.mark.parametrize("runner", ["asyncio", "xmodio"])
async def test_ctrl_c_again_and_again_while_the_safe_values_wait_behind_a_burst(rig, runner):
    await start(
        rig,
        f"""
        async def main():
            async with switched_on():
                await asyncio.to_thread(input)
                await board.read_burst(0, 100)
        {runner}.run(main())
        """,
    )
    rig.board.faults.delay("reply", 0.9)
    rig.process.stdin.write(b"\n")
    await until(lambda: any(b"!AN" in data for _, data in rig.board.transcript))
    await rig.keep_sending(signal.SIGINT)
    assert rig.switched() == ON_AND_OFF


@pytest.mark.parametrize(("runner", "code"), [("asyncio", -signal.SIGTERM), ("xmodio", 143)])
async def test_code_that_blocks_the_loop_is_interrupted(rig, runner, code):
    await start(
        rig,
        f"""
        async def main():
            async with switched_on():
                time.sleep(100)
        {runner}.run(main())
        """,
    )
    outcome = await stop(rig, signal.SIGTERM)
    assert (rig.switched(), outcome.code, outcome.err) == (ON_AND_OFF, code, "")


@pytest.mark.parametrize(
    ("runner", "name", "code"),
    [("asyncio", "SIGINT", -2), ("asyncio", "SIGTERM", -15), ("xmodio", "SIGTERM", 143)],
)
async def test_a_first_signal_during_the_end_takes_effect_after_it(rig, runner, name, code):
    await start(
        rig,
        f"""
        async def main():
            async with switched_on():
                asyncio.get_running_loop().call_soon(signal.raise_signal, signal.{name})
            await asyncio.Event().wait()
        {runner}.run(main())
        """,
    )
    assert ((await rig.outcome()).code, rig.switched()) == (code, ON_AND_OFF)


@pytest.mark.parametrize(("runner", "code"), [("asyncio", -15), ("xmodio", 143)])
async def test_a_signal_while_the_first_write_is_unanswered(rig, runner, code):
    await rig.start("-c", f"{PRELUDE}\n{runner}.run(for_ever())", rig.url)
    rig.board.faults.delay("reply", 0.5)
    await until(lambda: rig.board.transcript)
    outcome = await stop(rig, signal.SIGTERM)
    assert (rig.board.latches["E"], rig.board.latches["F"], outcome.code) == (0, 0, code)


async def test_a_loop_that_stays_blocked_is_reported_and_the_signal_still_kills(rig):
    await start(
        rig,
        """
        async def main():
            async with switched_on(safe_timeout=0.1):
                while True:
                    with contextlib.suppress(SystemExit):
                        time.sleep(100)
        asyncio.run(main())
        """,
    )
    outcome = await stop(rig, signal.SIGTERM)
    assert outcome.code == 143
    assert outcome.err.count("safe values may not have been written") == 1


async def test_a_program_that_swallows_cancellation_is_safe_after_a_second_ctrl_c(rig):
    await start(
        rig,
        """
        async def main():
            async with switched_on():
                while True:
                    try:
                        await asyncio.sleep(100)
                    except asyncio.CancelledError:
                        # Not from here, where the next Ctrl-C would end the task.
                        asyncio.get_running_loop().call_soon(lambda: print("no", flush=True))
        asyncio.run(main())
        """,
    )
    for _ in range(2):
        rig.process.send_signal(signal.SIGINT)
        await rig.expect("no")
    await stop(rig, signal.SIGINT)
    assert rig.switched() == ON_AND_OFF


@pytest.mark.parametrize("then", ["", "loop.close()", "os.kill(os.getpid(), signal.SIGTERM)"])
async def test_a_loop_that_is_stopped_with_the_poller_in_it(rig, then):
    await start(
        rig,
        f"""
        loop = asyncio.new_event_loop()
        async def main():
            async with switched_on():
                loop.stop()
                await asyncio.Event().wait()
        task = loop.create_task(main())
        loop.run_forever()
        {then}
        """,
    )
    outcome = await rig.outcome()
    assert (rig.switched(), "safe value" in outcome.err) == (ON_AND_OFF, False)


async def test_a_loop_whose_thread_has_gone(rig):
    await start(
        rig,
        """
        block = switched_on()
        work = asyncio.new_event_loop().run_until_complete
        threading.Thread(target=work, args=[block.__aenter__()]).start()
        """,
    )
    await rig.outcome()
    assert rig.switched() == ON_AND_OFF


async def test_a_port_that_is_lost_at_the_interpreters_exit_is_reopened(rig):
    await start(
        rig,
        """
        block = switched_on()
        asyncio.new_event_loop().run_until_complete(block.__aenter__())
        input()
        """,
    )
    rig.board.disconnect()
    rig.board.reconnect()
    rig.process.stdin.write(b"\n")
    outcome = await rig.outcome()
    assert rig.switched() == ON_AND_OFF, outcome.err


async def test_the_programs_own_handlers_and_nohup_decide(rig):
    await start(
        rig,
        """
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        async def main():
            asked = asyncio.Event()
            asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, asked.set)
            async with switched_on():
                await asked.wait()
                await poller.refresh()
            print("by itself")
        xmodio.run(main())
        """,
    )
    rig.process.send_signal(signal.SIGHUP)
    outcome = await stop(rig, signal.SIGTERM)
    assert (rig.switched(), outcome.code, outcome.out) == (ON_AND_OFF, 0, "by itself\n")


async def test_a_handler_that_calls_the_previous_one_is_not_killed_by_it(rig):
    await start(
        rig,
        """
        async def main():
            async with switched_on():
                def handler(number, frame):
                    if callable(previous):
                        previous(number, frame)
                previous = signal.signal(signal.SIGTERM, handler)
                signal.raise_signal(signal.SIGTERM)
                await poller.refresh()
        asyncio.run(main())
        """,
    )
    assert ((await rig.outcome()).code, rig.switched()) == (0, ON_AND_OFF)


@pytest.mark.parametrize("runner", ["asyncio", "xmodio"])
async def test_the_handlers_are_as_before_once_it_is_over(rig, runner):
    await start(
        rig,
        f"""
        def handlers():
            return [signal.getsignal(number) for number in (1, 2, 15)], signal.set_wakeup_fd(-1)
        async def main():
            global block
            block = switched_on()
            await block.__aenter__()
        before = handlers()
        {runner}.run(main())
        print(handlers() == before)
        """,
    )
    assert ((await rig.outcome()).out, rig.switched()) == ("True\n", ON_AND_OFF)


async def test_a_forked_worker_that_is_terminated_leaves_the_outputs_alone(rig):
    await start(
        rig,
        """
        import multiprocessing
        fork = multiprocessing.get_context("fork")
        async def main():
            async with switched_on():
                ready = fork.Event()
                worker = fork.Process(target=lambda: ready.set() or time.sleep(100))
                worker.start()
                ready.wait()
                worker.terminate()
                worker.join()
                print(worker.exitcode, await board.read_back("E"))
        xmodio.run(main())
        """,
    )
    assert ((await rig.outcome()).out, rig.switched()) == ("-15 1\n", ON_AND_OFF)


async def test_a_task_that_writes_through_the_driver_cannot_undo_the_end_of_a_killed_process(rig):
    await start(
        rig,
        """
        async def main():
            async with switched_on():
                while True:
                    await board.set_bits("E", 1)
        asyncio.run(main())
        """,
    )
    outcome = await stop(rig, signal.SIGTERM)
    assert (rig.board.latches["E"], rig.board.latches["F"], outcome.err) == (0, 0, "")


@pytest.mark.parametrize("main", ["for_ever(safe_timeout=0.1)", "in_loose_task()"])
async def test_a_failure_is_logged_once_and_is_no_clean_stop(rig, main):
    await start(
        rig,
        f"""
        import logging
        logging.basicConfig(stream=sys.stdout)
        async def in_loose_task():
            task = asyncio.create_task(for_ever(safe_timeout=0.1))
            await asyncio.Event().wait()
        xmodio.run({main})
        """,
    )
    rig.board.disconnect()
    outcome = await stop(rig, signal.SIGTERM)
    assert (outcome.code, outcome.out.count("safe value of 'E'")) == (1, 1)


async def test_a_stop_from_a_second_thread_is_finished_before_the_port_closes(rig):
    await start(
        rig,
        """
        with xmodio.sync.MCB537.open(sys.argv[1], timeout=30) as board:
            with xmodio.sync.Poller(safe_timeout=30) as poller:
                points = [poller.add(p, board.pin(p, 0), safe=False, period=60) for p in "EF"]
                for point in points:
                    point.write(True)
                print("on", flush=True)
                input()
                threading.Thread(target=poller.stop, daemon=True).start()
                with contextlib.suppress(xmodio.NotRunningError):
                    while True:
                        poller.refresh()
        """,
    )
    rig.board.faults.delay("reply", 0.2)
    rig.process.stdin.write(b"\n")
    outcome = await rig.outcome()
    assert (rig.switched(), outcome.code, outcome.err) == (ON_AND_OFF, 0, "")


@pytest.mark.parametrize("runner", ["asyncio", "xmodio"])
@pytest.mark.parametrize("presses", [2, 3])
async def test_several_ctrl_c_within_one_turn_of_the_loop(rig, runner, presses):
    await start(
        rig,
        f"""
        def press():
            for _ in range({presses}):
                signal.raise_signal(signal.SIGINT)

        async def main():
            async with switched_on():
                asyncio.get_running_loop().call_soon(press)
                await asyncio.Event().wait()
        {runner}.run(main())
        """,
    )
    outcome = await rig.outcome()
    assert (rig.switched(), outcome.code) == (ON_AND_OFF, -signal.SIGINT)


async def test_an_exit_in_the_turn_in_which_a_signal_is_heard(rig):
    await start(
        rig,
        """
        async def main():
            async with switched_on():
                signal.signal(signal.SIGUSR1, lambda *_: None)
                signal.raise_signal(signal.SIGUSR1)
                asyncio.get_running_loop().call_soon(sys.exit, 7)
                await asyncio.Event().wait()
        xmodio.run(main())
        """,
    )
    outcome = await rig.outcome()
    assert (rig.switched(), outcome.code) == (ON_AND_OFF, 7)


def test_ctrl_c_before_the_poller_stands_in_front_of_it_leaves_no_end_to_wait_for(monkeypatch):
    def interrupted():
        monkeypatch.undo()
        raise KeyboardInterrupt

    monkeypatch.setattr(signals, "update", interrupted)
    with contextlib.closing(asyncio.new_event_loop()) as loop:
        with pytest.raises(KeyboardInterrupt):
            loop.run_until_complete(xmodio.Poller(safe_timeout=0.01).__aenter__())
        assert debts.owed_on(loop) == []
