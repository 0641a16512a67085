"""Switches two outputs on, and then ends: `program.py URL RUNNER PLACE ENDING`.

It prints "on" once they are. An ending that it does not know comes from outside.
"""

import asyncio
import contextlib
import ctypes
import os
import signal
import sys
import threading
import time

import xmodio

URL, RUNNER, PLACE, ENDING = sys.argv[1:]
CONSOLE_EVENTS = {"ctrl-c": 0, "ctrl-break": 1, "close": 2, "log-off": 5, "shutdown": 6}
switched_on = threading.Event()


def add_outputs(poller, board):
    """Two ports, so that the end needs a reply before it can send its last request."""
    return [poller.add(port, board.pin(port, 0), safe=False, period=60) for port in "EF"]


def announce():
    event = ENDING.removesuffix("-while-blocked")
    print("on", flush=True)
    if ENDING == "end-session":
        threading.Thread(target=end_session, daemon=True).start()
    elif event in CONSOLE_EVENTS:
        threading.Thread(target=console_event, args=[CONSOLE_EVENTS[event]], daemon=True).start()


def console_event(number):
    """What a Windows console does, on a thread of its own."""
    ctypes.WinDLL("kernelbase").CtrlRoutine(number)
    if number >= CONSOLE_EVENTS["close"]:
        os._exit(0)


def end_session():
    """What Windows tells a program's windows at a log-off or shutdown."""
    user32 = ctypes.WinDLL("user32")
    for _ in range(200):
        if window := user32.FindWindowW(None, f"xmodio-{os.getpid()}"):
            user32.SendMessageW(window, 0x16, 1, 0)
            os._exit(0)
        time.sleep(0.05)
    print("no window", flush=True)
    os._exit(1)


def end_here():
    if ENDING == "exception":
        raise LookupError("the program's own fault")
    if ENDING.startswith("exit"):
        sys.exit(7)
    if ENDING.startswith("interrupt"):
        raise KeyboardInterrupt


# With asyncio: where the poller is.


async def control(on):
    async with (
        xmodio.MCB537.open(URL, timeout=30) as board,
        xmodio.Poller(safe_timeout=30) as poller,
    ):
        for point in add_outputs(poller, board):
            await point.write(True)
        on.set()
        if PLACE == "directly":
            await end(on)
        else:
            await asyncio.Event().wait()


async def end(on):
    await on.wait()
    announce()
    if ENDING == "cancel":
        for task in asyncio.all_tasks():
            task.cancel()
    elif ENDING.endswith("in-callback"):
        asyncio.get_running_loop().call_soon(end_here)
    elif ENDING.endswith("in-task"):
        await asyncio.wait([asyncio.create_task(end_in_task())])
    elif ENDING in ("return", "exception", "exit"):
        return end_here()
    elif ENDING.endswith("while-blocked"):
        time.sleep(100)  # noqa: ASYNC251
    return await asyncio.Event().wait()


async def end_in_task():
    end_here()


async def directly(on):
    await control(on)


async def task_group(on):
    if RUNNER == "anyio":
        import anyio

        async with anyio.create_task_group() as group:
            group.start_soon(control, on)
            await end(on)
            group.cancel_scope.cancel()
    else:
        async with asyncio.TaskGroup() as group:
            task = group.create_task(control(on))
            await end(on)
            task.cancel()


async def gather(on):
    async def end_all():
        await end(on)
        both.cancel()

    both = asyncio.gather(control(on), end_all(), asyncio.Event().wait())
    try:
        await both
    except asyncio.CancelledError:
        if ENDING != "return":
            raise


async def loose_task(on):
    task = asyncio.create_task(control(on))
    try:
        await end(on)
    finally:
        task.cancel()


async def never_left(on):
    board = await xmodio.MCB537.open(URL, timeout=30)
    poller = await contextlib.AsyncExitStack().enter_async_context(xmodio.Poller(safe_timeout=30))
    for point in add_outputs(poller, board):
        await point.write(True)
    on.set()
    await end(on)


async def main():
    await globals()[PLACE](asyncio.Event())


# With xmodio.sync: where the poller is.


def end_script():
    announce()
    if ENDING in ("return", "exception", "exit"):
        return end_here()
    while True:
        time.sleep(0.05)


def in_block(then=end_script):
    sync = xmodio.sync
    with sync.MCB537.open(URL, timeout=30) as board, sync.Poller(safe_timeout=30) as poller:
        for point in add_outputs(poller, board):
            point.write(True)
        then()


def started():
    board, poller = xmodio.sync.MCB537.open(URL, timeout=30), xmodio.sync.Poller(safe_timeout=30)
    poller.start()
    for point in add_outputs(poller, board):
        point.write(True)
    end_script()


def in_thread(work):
    threading.Thread(target=work, daemon=True).start()
    switched_on.wait()
    end_script()


def block_in_thread():
    in_thread(lambda: in_block(lambda: switched_on.set() or threading.Event().wait()))


def loop_in_thread():
    in_thread(lambda: asyncio.run(control(switched_on)))


# Ways to run.


def run_anyio():
    import anyio

    anyio.run(main)


def run_until_complete():
    asyncio.new_event_loop().run_until_complete(main())


def run_and_close():
    with contextlib.closing(asyncio.new_event_loop()) as loop:
        loop.run_until_complete(main())


RUNNERS = {
    "xmodio.run": lambda: xmodio.run(main()),
    "asyncio.run": lambda: asyncio.run(main()),
    "anyio": run_anyio,
    "loop": run_until_complete,
    "closed-loop": run_and_close,
    "sync.run": lambda: xmodio.sync.run(globals()[PLACE]),
    "script": lambda: globals()[PLACE](),
}

# A shell that starts the tests in the background, or nohup, has these ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)
if sys.platform == "win32":
    ctypes.WinDLL("kernel32").SetConsoleCtrlHandler(None, False)
else:
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
RUNNERS[RUNNER]()
