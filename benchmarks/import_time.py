"""`import xmodio` against the libraries that it stands on, each in a fresh interpreter."""

import statistics
import subprocess
import sys

from benchmarks.results import Result

PROGRAM = "import time; t = time.perf_counter(); {}; print(time.perf_counter() - t)"
STATEMENTS = (
    "import xmodio",
    "from xmodio import MCB537, I2CModem, PCF8574, PCF8591, Poller",
    "import asyncio, anyio, attrs, serial_asyncio",
)


def seconds(statement):
    # -E: with PYTHONDONTWRITEBYTECODE set, a checkout would be compiled anew each time.
    return float(subprocess.check_output([sys.executable, "-E", "-c", PROGRAM.format(statement)]))


async def run(scale):
    rounds = [list(map(seconds, STATEMENTS)) for _ in range(max(2, round(30 * scale)))]
    bare, used, theirs = map(statistics.median, zip(*rounds, strict=True))
    yield Result(
        "`import xmodio`",
        f"{bare * 1e3:.0f} ms, {bare / theirs:.2f} x; with two drivers, two chips and the poller "
        f"loaded {used * 1e3:.0f} ms, {used / theirs:.2f} x",
        f"asyncio, anyio, attrs and serial_asyncio {theirs * 1e3:.0f} ms",
        "1.5 x",
        max(bare, used) <= 1.5 * theirs,
    )
