"""Runs the commands and times them."""

import math
from collections.abc import Callable

from xmodio.bench.commands import commands_for
from xmodio.bench.report import Report, Timing, advice_on, timing_of
from xmodio.devices.base import Device, Progress, guarded
from xmodio.devices.description import BenchCommand
from xmodio.errors import ProtocolError, ReplyTimeoutError
from xmodio.support import checks, clock

_FAILURES_IN_A_ROW = 5


async def measure(
    device: Device,
    *,
    count: int = 100,
    write: bool = False,
    address: int | None = None,
    progress: Progress | None = None,
) -> Report:
    """Time `count` round trips of each command, on an open driver that nothing else is using.

    No output is written unless `write` is set; then port E, or the PCF8574 at `address`, is
    written with the value that it shows. Without `address`, the first PCF8574 found is read.
    """
    count = checks.integer("count", count, 1, 1_000_000)
    report, done = guarded(progress), 0
    commands = await commands_for(device, checks.boolean("write", write), address)

    def step() -> None:
        nonlocal done
        done += 1
        report(done, count * len(commands))

    timings = [await _time(device, command, count, step) for command in commands]
    return Report(device.name, str(device.settings), timings, advice_on(timings))


async def _time(
    device: Device, command: BenchCommand, count: int, step: Callable[[], None]
) -> Timing:
    times: list[float] = []
    errors = in_a_row = 0
    fewest_bytes = math.inf
    await command.call()  # first contact, spellings and caches stay out of the figures
    while len(times) < count:
        before, start = device.statistics, clock.now()
        try:
            await command.call()
        except (ReplyTimeoutError, ProtocolError):
            errors, in_a_row = errors + 1, in_a_row + 1
            if in_a_row >= _FAILURES_IN_A_ROW:
                raise
            continue
        took, after = clock.now() - start, device.statistics
        if after.resynchronisations > before.resynchronisations and in_a_row < _FAILURES_IN_A_ROW:
            errors, in_a_row = errors + (after.retries > before.retries), in_a_row + 1
            continue
        in_a_row = 0
        times.append(took)
        moved = after.bytes_sent + after.bytes_received - before.bytes_sent - before.bytes_received
        fewest_bytes = min(fewest_bytes, moved)
        step()
    wire_limit = fewest_bytes * device.settings.byte_time + command.device_time
    return timing_of(command.name, times, errors, wire_limit)
