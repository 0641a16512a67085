"""The poller on the three-card rig, on sixteen cards in INT mode, and with an absent card."""

import asyncio
import collections
import itertools
import statistics
import time

import serial

import xmodio
from benchmarks.results import Result
from benchmarks.simulators import Simulators, cards

ADDRESSES = [*range(0x20, 0x28), *range(0x38, 0x40)]
WIRE_LIMIT = 16 * 10 / 19200 + 10 * 9 / 43000
BLOCK = 25
# Requests, each with the size of its reply.
INPUTS = [("80 43", 2), ("40 90 44", 1), ("84 91", 6)]
OUTPUTS = [("40 40 ff", 1), ("41 90 40 00", 1)]
HOUSEKEEPING = [("50", 2), ("10", 1), ("20", 1), ("30", 1), ("80 91", 2)]


def moved(modem):
    counts = modem.statistics
    return counts.bytes_sent + counts.bytes_received


def by_hand(path, exchanges, count):
    """The median time and the bytes of a cycle in a blocking pyserial loop."""
    frames = [(bytes.fromhex(request), size) for request, size in exchanges]
    times = []
    with serial.Serial(path, 19200, timeout=1) as port:
        for _ in range(count):
            start = time.perf_counter()
            for request, size in frames:
                port.write(request)
                assert len(port.read(size)) == size
            times.append(time.perf_counter() - start)
    return statistics.median(times), sum(len(request) + size for request, size in frames)


def three_cards(modem):
    poller, analog = xmodio.Poller(), xmodio.PCF8591(modem, 0x48)
    switches, relays = xmodio.PCF8574(modem, 0x21, inputs=0xFF), xmodio.PCF8574(modem, 0x20)
    for pin in range(8):
        poller.add(f"switch {pin}", switches.pin(pin), period=0)
        poller.add(f"relay {pin}", relays.pin(pin))
    for channel in range(4):
        poller.add(f"level {channel}", analog.input(channel), period=0)
    poller.add("valve", analog.output())
    return poller


async def cycles(modem, point, count, each_cycle=None):
    """The median time of a cycle, its usual bytes, and its mean bytes."""
    marks = []
    async for _ in point.updates(buffer=1):
        marks.append((time.perf_counter(), moved(modem)))
        if len(marks) > count + 1:
            break
        if each_cycle:
            await each_cycle(len(marks))
    times, sizes = zip(
        *((b[0] - a[0], b[1] - a[1]) for a, b in itertools.pairwise(marks[1:])), strict=True
    )
    return statistics.median(times), statistics.mode(sizes), statistics.mean(sizes)


async def side_by_side(ours, theirs, blocks):
    """The median cycle of the poller and of pyserial. They take turns, so that noise hits both."""
    polled, plain = [], []
    async with xmodio.I2CModem.open(ours, timeout=1) as modem:
        for _ in range(blocks):
            plain.append(by_hand(theirs, INPUTS, BLOCK)[0])
            async with three_cards(modem) as poller:
                await poller.refresh()
                polled.append((await cycles(modem, poller.points["level 3"], BLOCK))[0])
    return statistics.median(polled), statistics.median(plain)


async def square_wave(modem, point, edges):
    """The longest write, and the most exchanges that any write had to wait for."""
    start, longest, waited = time.perf_counter(), 0, 0
    for edge in range(edges):
        await asyncio.sleep(start + edge / 50 - time.perf_counter())
        before, asked = modem.statistics.exchanges, time.perf_counter()
        await point.write(edge % 2 == 0)
        longest = max(longest, time.perf_counter() - asked)
        # Started since: ours and the poll after it. Not among them: the one that was running.
        waited = max(waited, modem.statistics.exchanges - before - 2 + 1)
    return longest, waited


async def rig(scale):
    count = max(10, round(400 * scale))
    with Simulators({"timing": True}, {"timing": True}) as simulators:
        path, spare = simulators.ports
        idle, hand = await side_by_side(path, spare, max(1, count // BLOCK))
        both, both_size = by_hand(spare, INPUTS + OUTPUTS, count // 4)
        array, _ = by_hand(spare, INPUTS + OUTPUTS + HOUSEKEEPING, count // 4)
        async with xmodio.I2CModem.open(path, timeout=1) as modem, three_cards(modem) as poller:
            points = poller.points
            await poller.refresh()
            _, size, mean = await cycles(modem, points["level 3"], count)

            async def change(cycle):
                relay, valve = points["relay 1"], points["valve"]
                await asyncio.gather(relay.write(cycle % 2 == 0), valve.write(cycle % 10))

            busy, busy_size, busy_mean = await cycles(modem, points["level 3"], count, change)
            await points["relay 0"].write(False)
            before = len(simulators.history(0x20))
            longest, exchanges = await square_wave(modem, points["relay 0"], count)
        edges = len(simulators.history(0x20)) - before
    yield Result(
        "Three cards, inputs fresh, outputs idle",
        f"{idle * 1e3:.1f} ms, {idle / WIRE_LIMIT:.2f} x the line limit; {size} bytes "
        f"({mean:.2f} with read-back)",
        f"pyserial {hand * 1e3:.1f} ms ({idle / hand:.2f} x), line limit {WIRE_LIMIT * 1e3:.1f} ms",
        "16 bytes, 1.20 x the line limit, 1.05 x pyserial",
        size <= 16 and idle <= 1.20 * WIRE_LIMIT and idle <= 1.05 * hand,
        {
            "TwinCAT's ten requests by pyserial": array * 1e3,
            "xmodio, both outputs changing": busy * 1e3,
            "xmodio, outputs idle": idle * 1e3,
            "Line limit, outputs idle": WIRE_LIMIT * 1e3,
        },
    )
    yield Result(
        "The same, both outputs changing",
        f"{busy * 1e3:.1f} ms; {busy_size} bytes ({busy_mean:.2f} with read-back)",
        f"pyserial with a separate DAC write {both * 1e3:.1f} ms, {both_size} bytes",
        "21 bytes",
        busy_size <= 21,
    )
    yield Result(
        "A 25 Hz square wave while polling flat out",
        f"{edges} of {count} edges; slowest write {longest * 1e3:.1f} ms, "
        f"behind {exchanges} exchanges at most",
        f"a whole cycle is {idle * 1e3:.1f} ms",
        "no edge lost, one group (2 exchanges)",
        edges == count and exchanges <= 2,
    )


def input_cards(modem, addresses, period):
    poller = xmodio.Poller()
    for address in addresses:
        poller.add(str(address), xmodio.PCF8574(modem, address, inputs=0xFF).port(), period=period)
    return poller


async def interrupts(scale):
    sizes = {}
    with Simulators({"timing": True, "cards": cards(ADDRESSES)}) as simulators:
        for interrupt in (True, False):
            async with (
                xmodio.I2CModem.open(simulators.ports[0], timeout=1, interrupt=interrupt) as modem,
                input_cards(modem, ADDRESSES, 0) as poller,
            ):
                count = max(10, round((2000 if interrupt else 50) * scale))
                sizes[interrupt] = await cycles(modem, poller.points["32"], count)
    (check, size, mean), (plain, plain_size, _) = sizes[True], sizes[False]
    yield Result(
        "16 idle input cards, INT mode",
        f"{size} bytes a check ({mean:.2f} with sweeps), {check * 1e3:.1f} ms",
        f"without INT {plain_size} bytes, {plain * 1e3:.1f} ms",
        "2 bytes",
        size <= 2,
    )


async def absent_card(scale):
    polls = collections.Counter()
    with Simulators({"timing": True, "cards": cards(ADDRESSES[:7])}) as simulators:
        async with xmodio.I2CModem.open(simulators.ports[0], timeout=1) as modem:
            await modem.ident()
            for asked in (7, 8, 8, 7):
                poller = input_cards(modem, ADDRESSES[:asked], 0)
                updates = poller.points["32"].updates()
                async with poller:
                    await asyncio.sleep(max(0.2, 4 * scale))
                polls[asked] += len([reading async for reading in updates])
    yield Result(
        "One absent card among eight",
        f"{polls[8]} polls of each other card, {polls[8] / polls[7]:.1%}",
        f"{polls[7]} with only those seven",
        "95%",
        polls[8] >= 0.95 * polls[7],
    )


async def run(scale):
    for benchmark in (rig, interrupts, absent_card):
        async for result in benchmark(scale):
            yield result
