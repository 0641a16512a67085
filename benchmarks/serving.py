"""What recording, MQTT and ten event streams cost `xmodio serve`, in time and in memory.

The service, the broker and the clients each have a process. The cycle is timed at the simulator.
"""

import asyncio
import contextlib
import itertools
import json
import os
import pathlib
import re
import statistics
import sys
import tempfile
import urllib.request

import aiohttp
import aiomqtt

from benchmarks.results import Result
from benchmarks.simulators import cards
from tests.cabinet import command, running, until
from tests.mosquitto import Mosquitto
from xmodio.sim import I2CModemSimulator, PreciseLoop

STREAMS = 10
INPUT_CARDS = range(0x20, 0x28)
TABLES = """
[record]
file = "log.csv"
[web]
listen = "127.0.0.1:0"
[mqtt]
host = "127.0.0.1"
port = {port}
"""


def card(name, address, keys):
    return f'chips.{name} = {{ device = "modem", address = {address}, {keys} }}'


def points(chip, channels, keys=", period = 0"):
    return [f'points.{chip}_{c} = {{ chip = "{chip}", channel = "{c}"{keys} }}' for c in channels]


def input_card(name, address):
    return [card(name, address, 'type = "PCF8574", inputs = true'), *points(name, PINS)]


PINS = [f"P{pin}" for pin in range(8)]
THREE_CARDS = [
    *input_card("switches", 0x21),
    card("relays", 0x20, 'type = "PCF8574"'),
    card("analog", 0x48, 'type = "PCF8591"'),
    *points("relays", PINS, ""),
    *points("analog", [f"AIN{pin}" for pin in range(4)]),
    *points("analog", ["AOUT"], ""),
]


def megabytes(process):
    status = pathlib.Path(f"/proc/{process.pid}/status").read_text()
    return int(re.search(r"VmRSS:\s+(\d+)", status)[1]) / 1024


def processor_time(process):
    fields = pathlib.Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


class Clients:
    """The event streams and a subscriber to the broker, in a process of their own."""

    def __init__(self, process, url):
        self._process, self._url = process, url

    async def heard(self):
        """The events that the slowest stream has had, and the broker's messages."""
        self._process.stdin.write(b"\n")
        return json.loads(await self._process.stdout.readline())

    async def recorded(self):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        text = await asyncio.to_thread(lambda: opener.open(f"{self._url}metrics").read())
        return int(float(re.search(rb"\nxmodio_recording_rows_total (\S+)", text)[1]))


@contextlib.asynccontextmanager
async def service(simulator, lines, *, loaded):
    """Gives its process and, if it is `loaded`, its clients."""
    async with contextlib.AsyncExitStack() as stack:
        folder = pathlib.Path(stack.enter_context(tempfile.TemporaryDirectory()))
        port = await stack.enter_async_context(simulator.serve_pty())
        head = (
            f'version = 1\ndevices.modem = {{ type = "i2c-modem", port = "{port}", timeout = 1 }}'
        )
        text = "\n".join([head, *lines])
        if loaded:
            broker = Mosquitto(folder)
            stack.push_async_callback(broker.kill)
            await broker.start()
            text += TABLES.format(port=broker.port)
        file, log = folder / "plant.toml", folder / "log"
        file.write_text(text)
        errors = stack.enter_context(log.open("w"))
        process = await stack.enter_async_context(command("serve", file, stderr=errors, env={}))
        await until(lambda: "serving" in log.read_text())
        if not loaded:
            yield process, None
            return
        url = (await until(lambda: re.search(r"http://\S+", log.read_text())))[0]
        pipes = dict.fromkeys(("stdin", "stdout"), asyncio.subprocess.PIPE)
        helper = await asyncio.create_subprocess_exec(
            sys.executable, "-m", __spec__.name, url, str(broker.port), **pipes
        )
        stack.push_async_callback(helper.communicate, b"end\n")
        clients = Clients(helper, url)
        while min(await clients.heard()) == 0:  # noqa: ASYNC110
            await asyncio.sleep(0.1)
        yield process, clients


async def cycle_times(count, *, loaded):
    """The cycles, the processor time of one, and whether every part has had the changes."""
    simulator, marks = I2CModemSimulator(timing=True), []
    simulator.cards[0x21].inputs = lambda now: 0xFF ^ int(now) % 2
    simulator.cards[0x48].inputs = [lambda now: len(marks) % 10] * 4
    simulator.cards[0x48].inputs[2] = lambda now: marks.append(now) or len(marks) % 10
    async with service(simulator, THREE_CARDS, loaded=loaded) as (process, clients):
        await until(lambda: len(marks) > 20)
        first, before = len(marks), processor_time(process)
        while len(marks) <= first + count and process.returncode is None:  # noqa: ASYNC110
            await asyncio.sleep(0.2)
        work = (processor_time(process) - before) / (len(marks) - first)
        times = [b - a for a, b in itertools.pairwise(marks[first:])]
        await asyncio.sleep(0.5)  # each part passes its changes on in batches
        fed = not loaded or min(*await clients.heard(), await clients.recorded()) >= 4 * count
    return times, work, fed


async def cycle(scale):
    count = max(20, round(500 * scale))
    runs = [await cycle_times(count, loaded=loaded) for loaded in (False, True, True, False)]

    def summary(one, other):
        times = one[0] + other[0]
        # The mean, because the median would hide work that is done in batches.
        mean, slow = statistics.mean(times), statistics.quantiles(times, n=100)[-1]
        work = (one[1] + other[1]) / 2
        return mean, f"mean {mean * 1e3:.2f} ms, p99 {slow * 1e3:.1f} ms, CPU {work * 1e3:.2f} ms"

    (plain, plain_text), (busy, busy_text) = summary(runs[0], runs[3]), summary(runs[1], runs[2])
    return Result(
        f"Three cards, 4 changes a cycle, with recording, MQTT and {STREAMS} event streams",
        f"{busy / plain:.2f} x: {busy_text}",
        f"without them: {plain_text}",
        "1.10 x, and every part gets the changes",
        busy <= 1.10 * plain and all(fed for _, _, fed in runs),
    )


async def memory(scale):
    """64 inputs change at every poll of a simulator that answers at once."""
    total = max(20_000, round(1_000_000 * scale))
    simulator, lines = I2CModemSimulator(cards=cards(INPUT_CARDS)), []
    for address in INPUT_CARDS:
        levels = itertools.cycle((0x00, 0xFF))
        simulator.cards[address].inputs = lambda now, levels=levels: next(levels)
        lines += input_card(f"card{address}", address)
    sizes = []
    async with service(simulator, lines, loaded=True) as (process, clients):
        for share in (0.2, 1):
            while await clients.recorded() < share * total:  # noqa: ASYNC110
                await asyncio.sleep(0.5)
            sizes.append(megabytes(process))
        events, messages = await clients.heard()
    early, late = sizes
    return Result(
        f"The service's memory over {total:,} recorded changes",
        f"{late:.1f} MB at the end; {events:,} events a stream, {messages:,} MQTT messages",
        f"{early:.1f} MB after a fifth",
        "2 MB more",
        late - early <= 2,
    )


async def run(scale):
    for benchmark in (cycle, memory):
        yield await asyncio.to_thread(on_precise_loop, benchmark(scale))


def on_precise_loop(coroutine):
    with asyncio.Runner(loop_factory=PreciseLoop) as runner:
        return runner.run(coroutine)


async def be_clients(url, port):
    events, messages = [0] * STREAMS, 0

    async def follow(session, index):
        async with session.get(f"{url}api/v1/events") as response:
            async for chunk in response.content.iter_any():
                events[index] += chunk.count(b"}\n")

    async def subscribe():
        nonlocal messages
        async with aiomqtt.Client("127.0.0.1", port) as client:
            await client.subscribe("xmodio/#")
            async for _ in client.messages:
                messages += 1

    async def listen():
        async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout()) as session:
            await asyncio.gather(subscribe(), *(follow(session, i) for i in range(STREAMS)))

    async with running(listen()) as listening:
        while await asyncio.to_thread(sys.stdin.readline) == "\n" and not listening.done():
            print(json.dumps([min(events), messages]), flush=True)


if __name__ == "__main__":
    asyncio.run(be_clients(sys.argv[1], int(sys.argv[2])))
