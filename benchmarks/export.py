"""The time and peak memory of `xmodio export`, for a recording and one ten times as long.

Exits with 1 if the longer one needs over 1.10 x the memory.
"""

import argparse
import math
import os
import sys
import tempfile
import time
from pathlib import Path

from xmodio.serve.record_fields import utc
from xmodio.serve.recording.formats import format_for

POINTS = 5


def write_recording(path, rows):
    form = format_for(path)
    with path.open("w", encoding="utf-8") as file:
        print(",".join(form.header), file=file)
        for n in range(rows):
            row = {"time": utc(1.7e9 + n), "point": f"p{n % POINTS}", "value": math.sin(n / 999)}
            print(form.line(row | {"unit": "V", "quality": "good", "error": None}), file=file)


def measure(rows):
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log.csv")
        write_recording(log, rows)
        command = [sys.executable, "-m", "xmodio", "export", log, log.with_suffix(".xlsx")]
        began = time.perf_counter()
        _, status, usage = os.wait4(os.posix_spawn(sys.executable, command, os.environ), 0)
        seconds = time.perf_counter() - began
    if status:
        sys.exit("the export failed")
    print(f"{rows:,} rows: {seconds:.1f} s, {usage.ru_maxrss / 1024:.1f} MB", flush=True)
    return usage.ru_maxrss


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.export", description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000, help="of the longer recording")
    longer = parser.parse_args().rows
    baseline = measure(longer // 10)
    sys.exit(measure(longer) > 1.10 * baseline)
