"""`xmodio demo`: a running light, a routed analog input and a square wave, on simulators."""

import asyncio
import contextlib
import itertools
import os
from collections.abc import Callable, Iterator
from typing import Any

from rich.console import Group
from rich.live import Live

from xmodio import MCB537, PCF8574, PCF8591, I2CModem, Point, Poller, Quality, service
from xmodio.cli import arguments, output
from xmodio.sim import I2CModemSimulator, MCB537Simulator, PreciseLoop, Simulator
from xmodio.support import clock
from xmodio.support.tasks import until_one_ends
from xmodio.transport import Transport

_SQUARE_WAVE_HERTZ = 5


def demo(seconds: arguments.RunTime = "10") -> None:
    """Poll a simulated I2C-Modem and MCB-537, and run three small examples on them.

    Example: xmodio demo --seconds 3
    """
    service.run_on(
        PreciseLoop, _demo(arguments.seconds("--seconds", "10" if seconds is None else seconds))
    )


async def _demo(seconds: float) -> None:
    async with contextlib.AsyncExitStack() as stack:

        async def port_of(simulator: Simulator) -> str | Transport:
            if hasattr(os, "openpty"):
                with contextlib.suppress(OSError):
                    return await stack.enter_async_context(simulator.serve_pty())
            return simulator.transport()

        modem_port = await port_of(I2CModemSimulator(timing=True, moving=True))
        board_port = await port_of(MCB537Simulator(timing=True, moving=True))
        modem = await stack.enter_async_context(I2CModem.open(modem_port, timeout=0.5))
        board = await stack.enter_async_context(MCB537.open(board_port))
        output.say("Both devices are simulated, with the timing of their real lines:")
        output.say(f"an I2C-Modem with three cards on {modem.name}")
        output.say(f"an MCB-537 on {board.name}")
        poller = _poller(modem, board)
        await stack.enter_async_context(poller)
        await poller.refresh()
        await _run_examples(poller, seconds)
        cycle = _cycle_time(poller)
    exchanges = modem.statistics.exchanges + board.statistics.exchanges
    output.say(f"Done: {exchanges:,} exchanges, cycle time {cycle}; safe values written.")


def _poller(modem: I2CModem, board: MCB537) -> Poller:
    analog = PCF8591(modem, 0x48)
    poller = Poller()
    poller.add("switches", PCF8574(modem, 0x21, inputs=0xFF, active_low=True).port(), period=0)
    for channel in range(4):
        poller.add(f"analog in {channel}", analog.input(channel), period=0)
    poller.add("analog out", analog.output(), safe=0.0)
    poller.add("running light", PCF8574(modem, 0x20, active_low=True).port(), safe=0)
    poller.add("board port A", board.port("A"), period=0.1)
    poller.add("board analog 0", board.input(0, bits=10), period=0.1)
    poller.add("square wave", board.pin("E", 0), safe=False)
    return poller


async def _run_examples(poller: Poller, seconds: float) -> None:
    points = poller.points
    lights = itertools.cycle(1 << bit for bit in range(8))
    levels = itertools.cycle((True, False))
    examples = [
        _repeat(0.25, points["running light"], lambda: next(lights)),
        _repeat(0.1, points["analog out"], lambda: _good_value(poller.point("analog in 0", float))),
        _repeat(0.5 / _SQUARE_WAVE_HERTZ, points["square wave"], lambda: next(levels)),
        _show(poller),
    ]
    await until_one_ends(*examples, timeout=seconds)


async def _repeat(period: float, point: Point[Any], next_value: Callable[[], Any]) -> None:
    for due in itertools.count(clock.now() + period, period):
        if (value := next_value()) is not None:
            await point.write(value)
        await clock.sleep_until(due)


def _good_value(point: Point[float]) -> float | None:
    reading = point.reading
    return reading.value if reading.quality is Quality.GOOD else None


async def _show(poller: Poller) -> None:
    console = output.console()
    if not console.is_terminal:
        await asyncio.sleep(0.2)
        while True:
            values = ", ".join(f"{name} {value}" for name, value, _ in _rows(poller))
            output.say(f"cycle time {_cycle_time(poller)}: {values}")
            await asyncio.sleep(0.5)
    with Live(console=console, auto_refresh=False) as live:
        while True:
            footer = f"\nI2C cycle time {_cycle_time(poller)} (TwinCAT, on hardware: 129 ms)"
            table = output.table(("point", "value", "quality"), _rows(poller))
            live.update(Group("", table, footer), refresh=True)
            await asyncio.sleep(0.1)


def _rows(poller: Poller) -> Iterator[tuple[str, str, str]]:
    formats = {bool: "{:d}", int: "{:08b}", float: "{:.2f} V"}
    for point in poller.points.values():
        reading = point.reading
        value = "-" if reading.value is None else formats[point.kind].format(reading.value)
        yield point.name, value, reading.quality


def _cycle_time(poller: Poller) -> str:
    interval = poller.points["switches"].interval
    return "not measured yet" if interval is None else f"{interval * 1000:.1f} ms"
