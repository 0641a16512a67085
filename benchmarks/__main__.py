"""Measure every speed target on Linux, print a Markdown table, and exit with 1 if one is missed."""

import argparse
import asyncio
import logging
import pathlib
import sys

from benchmarks import (
    chart,
    control,
    import_time,
    many_links,
    polling,
    results,
    round_trip,
    serving,
)

BENCHMARKS = {
    module.__name__.partition(".")[2]: module
    for module in (round_trip, polling, control, many_links, serving, import_time)
}


def stolen_and_all_ticks():
    """On a virtual machine the host takes the cores away at times, which shows in every tail."""
    if sys.platform != "linux":
        return 0, 0
    ticks = list(map(int, pathlib.Path("/proc/stat").read_text().split()[1:9]))
    return ticks[-1], sum(ticks)


async def run_all(names, scale):
    print(results.HEADER, flush=True)
    found, shares = [], []
    for name in names:
        before = stolen_and_all_ticks()
        async for result in BENCHMARKS[name].run(scale):
            print(result.row(), flush=True)
            found.append(result)
        stolen, ticks = (b - a for a, b in zip(before, stolen_and_all_ticks(), strict=True))
        shares.append(f"{name} {stolen / ticks:.1%}" if ticks else f"{name} unknown")
    print("\nTime that the host took from these cores:", ", ".join(shares))
    return found


parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("--only", choices=BENCHMARKS, action="append")
parser.add_argument("--scale", type=float, default=1.0, help="shorten or lengthen every run")
parser.add_argument("--chart", type=pathlib.Path, help="write the chart of cycle times here")
arguments = parser.parse_args()
logging.disable(logging.WARNING)  # one card is absent on purpose
found = asyncio.run(run_all(arguments.only or BENCHMARKS, arguments.scale))
bars = {label: value for result in found for label, value in result.bars.items()}
if arguments.chart and bars:
    arguments.chart.write_text(chart.svg(bars))
sys.exit(not all(result.met for result in found))
