"""10 and 100 lines in one process, each with 32 points at 10 Hz."""

import asyncio
import contextlib
import json
import os
import pathlib
import subprocess
import sys
import time

import xmodio
from benchmarks.results import Result
from benchmarks.simulators import Simulators, cards

ADDRESSES = range(0x20, 0x24)
PERIOD = 0.1


def resident_bytes():
    return int(pathlib.Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


async def poll(ports, seconds):
    async with xmodio.I2CModem.open(ports.pop(), timeout=1) as modem:
        await modem.ident()  # loads all that loads on first use
    empty = resident_bytes()
    async with contextlib.AsyncExitStack() as stack:
        poller, modems = xmodio.Poller(), []
        for port in ports:
            modems.append(await stack.enter_async_context(xmodio.I2CModem.open(port, timeout=1)))
            for address in ADDRESSES:
                card = xmodio.PCF8574(modems[-1], address, inputs=0xFF)
                for pin in range(8):
                    poller.add(f"{port} {address} {pin}", card.pin(pin), period=PERIOD)
        await stack.enter_async_context(poller)
        await poller.refresh()

        def counts():
            exchanges = sum(modem.statistics.exchanges for modem in modems)
            return exchanges, sum(point.missed for point in poller.points.values())

        before, cpu = counts(), time.process_time()
        await asyncio.sleep(seconds)
        cpu = time.process_time() - cpu
        exchanges, missed = (b - a for a, b in zip(before, counts(), strict=True))
        assert all(point.reading.quality == "good" for point in poller.points.values())
        return {
            "cpu": cpu / seconds,
            "per_exchange": cpu / exchanges,
            "memory": resident_bytes() - empty,
            "missed": missed / (len(poller.points) * seconds / PERIOD),
        }


def in_a_fresh_process(links, seconds):
    with Simulators(*[{"timing": True, "cards": cards(ADDRESSES)}] * (links + 1)) as simulators:
        command = [sys.executable, "-m", __spec__.name, str(seconds), *simulators.ports]
        return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def describe(run):
    return (
        f"{run['cpu']:.1%} of a core, {run['per_exchange'] * 1e6:.0f} µs of CPU an exchange, "
        f"{run['memory'] / 1e6:.1f} MB, {run['missed']:.2%} of turns missed"
    )


async def run(scale):
    ten, hundred = (in_a_fresh_process(links, max(0.5, 10 * scale)) for links in (10, 100))
    growth = {key: hundred[key] / max(ten[key], 1e-9) for key in ("cpu", "memory")}
    yield Result(
        "100 lines, 32 points each, at 10 Hz",
        f"{describe(hundred)}; CPU {growth['cpu']:.1f} x, memory {growth['memory']:.1f} x",
        f"10 lines: {describe(ten)}",
        "10 x at most, under 1% missed",
        max(growth.values()) <= 10 and max(ten["missed"], hundred["missed"]) < 0.01,
    )


if __name__ == "__main__":
    print(json.dumps(asyncio.run(poll(sys.argv[2:], float(sys.argv[1])))))
