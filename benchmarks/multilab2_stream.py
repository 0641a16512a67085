"""How much of the line carries samples when a Multi-LAB/2 task is streamed.

The simulator paces each byte at the baud rate and is served on a pty, in real time. The baseline
fetches one sample in each exchange. Exits with 1 if the stream stays below the target.
"""

import argparse
import asyncio
import os
import sys
import time

from xmodio import MultiLab2
from xmodio.sim import PreciseLoop
from xmodio.sim.multilab2 import MultiLab2Simulator

TARGET = 0.90
SAMPLE_SIZE = 2
START = 2


async def streamed(task, count):
    return [sample async for sample in task.data.stream("word", count=count)]


async def one_by_one(task, count):
    return [await anext(task.data.stream("word", count=1)) for _ in range(count)]


async def measure(port, baudrate, fetch, count):
    """Samples per second, from the producer's start to the last sample."""
    async with MultiLab2.open(port, baudrate=baudrate) as card:
        await card.reset()
        task = await card.install(
            b"sampler", program=0x7000, task=1, flags=0, data_size=SAMPLE_SIZE * count
        )
        await task.write_long(1, 10 * baudrate)  # far faster than the line
        start = time.perf_counter()
        await task.call_procedure(START)
        samples = await fetch(task, count)
        seconds = time.perf_counter() - start
    if samples != [number & 0xFFFF for number in range(count)]:
        sys.exit("the samples that arrived are not those that were produced")
    return count / seconds


async def compare(baudrate, seconds):
    simulator = MultiLab2Simulator(baudrate=baudrate, timing=True)
    line_rate = baudrate / 10 / SAMPLE_SIZE
    count = max(1, round(line_rate * seconds))
    serve = simulator.serve_pty if hasattr(os, "openpty") else simulator.serve_tcp
    async with serve() as port:
        stream = await measure(port, baudrate, streamed, count)
        baseline = await measure(port, baudrate, one_by_one, max(1, count // 100))
    for name, rate in (("stream", stream), ("one by one", baseline)):
        print(f"{baudrate:>7} baud  {name:<10} {rate:>7,.0f} samples/s  {rate / line_rate:6.1%}")
    return stream / line_rate


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10, help="line time for each stream")
    parser.add_argument("--baudrate", type=int, nargs="+", default=[9600, 115_200])
    options = parser.parse_args()
    with asyncio.Runner(loop_factory=PreciseLoop) as runner:
        worst = min(runner.run(compare(rate, options.seconds)) for rate in options.baudrate)
    verdict = "met" if worst >= TARGET else "MISSED"
    print(f"Target of {TARGET:.0%} of the line rate as payload: {verdict}")
    sys.exit(worst < TARGET)


if __name__ == "__main__":
    main()
