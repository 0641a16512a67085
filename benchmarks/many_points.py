"""How `xmodio check` and the running poller grow with points that all have different periods.

The baseline is the same points with one period. Times are CPU times; the poller runs in virtual
time. Exits with 1 if ten times the points cost more than n log n allows, with half as much again.
"""

import argparse
import asyncio
import contextlib
import io
import logging
import math
import sys
import tempfile
import time
from pathlib import Path

import xmodio
from xmodio.cli.check import check
from xmodio.sim import VirtualTimeLoop

HEAD = """version = 1
devices.modem = { type = "i2c-modem", port = "sim://i2c-modem?timing" }
chips.card = { type = "PCF8574", device = "modem", address = 0x21, inputs = true }
[points]
"""
POLLED_SECONDS = 10


def write_plant(path, count, distinct):
    periods = (1 + distinct * n / count for n in range(count))
    lines = (
        f'p{n} = {{ chip = "card", channel = "P{n % 8}", period = {period} }}\n'
        for n, period in enumerate(periods)
    )
    path.write_text(HEAD + "".join(lines), "utf-8")


def time_check(path):
    began = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()):
        check(path)
    return time.process_time() - began


def time_polling(path):
    async def poll(plant):
        async with plant:
            await asyncio.sleep(POLLED_SECONDS)
            if any(point.interval is None for point in plant.points.values()):
                sys.exit("a point was not polled")

    plant = xmodio.load(path)
    began = time.process_time()
    with asyncio.Runner(loop_factory=VirtualTimeLoop) as runner:
        runner.run(poll(plant))
    return time.process_time() - began


def main(many):
    few, met = many // 10, True
    allowed = 1.5 * many * math.log(many) / (few * math.log(few))
    print(f"| Work | Periods | {few:,} points | {many:,} points | Growth |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "plant.toml")
        for work, measure in ("check", time_check), (f"{POLLED_SECONDS} s of polls", time_polling):
            for distinct in (False, True):
                times = []
                for count in (few, many):
                    write_plant(path, count, distinct)
                    times.append(min(measure(path) for _ in range(3 if count == few else 1)))
                small, large = times
                met &= large / small <= allowed
                periods = "distinct" if distinct else "one"
                figures = f"{small:.3f} s | {large:.3f} s | {large / small:.1f} x"
                print(f"| {work} | {periods} | {figures} |", flush=True)
    return met


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.many_points", description=__doc__)
    parser.add_argument("--points", type=int, default=8000, help="of the larger plant")
    logging.disable(logging.WARNING)
    sys.exit(not main(parser.parse_args().points))
