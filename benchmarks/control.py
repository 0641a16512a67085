"""Pulses and counters on the three-card rig, while it is polled flat out."""

import asyncio
import itertools
import statistics

import xmodio
from benchmarks.polling import three_cards
from benchmarks.results import Result
from benchmarks.simulators import Simulators
from xmodio.sim import I2CModemSimulator, VirtualTimeLoop

PULSE = 0.1
LONGEST_GROUP = 12 * 10 / 19200 + 8 * 9 / 43000
S0_PULSE, S0_EVERY = 0.03, 0.0617


async def by_hand(point):
    await point.write(True)
    await asyncio.sleep(PULSE)
    await point.write(False)


async def pulse_errors(scale):
    count = max(5, round(300 * scale))
    with Simulators({"timing": True}) as simulators:
        async with (
            xmodio.I2CModem.open(simulators.ports[0], timeout=1) as modem,
            three_cards(modem) as poller,
        ):
            relay = poller.points["relay 0"]
            await relay.write(False)
            seen = len(simulators.history(0x20))
            for number in range(count):
                # They take turns, so that noise hits both.
                for make_pulse in (lambda: relay.pulse(PULSE), lambda: by_hand(relay)):
                    await asyncio.sleep(number % 12 / 1000)  # to meet each phase of the cycle
                    await make_pulse()
            times = [time for time, _ in simulators.history(0x20)[seen:]]
    errors = [abs(off - on - PULSE) for on, off in zip(times[::2], times[1::2], strict=True)]
    ours, theirs = (statistics.quantiles(errors[i::2], n=100, method="inclusive") for i in (0, 1))
    yield Result(
        f"The error of a 100 ms pulse while polling flat out ({count} pulses)",
        f"median {ours[49] * 1e3:.1f} ms, p99 {ours[98] * 1e3:.1f} ms",
        f"write, sleep, write: median {theirs[49] * 1e3:.1f} ms, p99 {theirs[98] * 1e3:.1f} ms",
        f"p99 within one group of exchanges, {LONGEST_GROUP * 1e3:.1f} ms",
        ours[98] <= LONGEST_GROUP,
    )


async def count_pulses(count):
    """What a counter counts and may have missed, and what a point at the default period sees."""
    simulator, start = I2CModemSimulator(timing=True), asyncio.get_running_loop().time() + 1

    def levels(now):
        number, within = divmod(now - start, S0_EVERY)
        return int(0 <= number < count and within < S0_PULSE)

    simulator.cards[0x21].inputs = levels
    async with xmodio.I2CModem.open(simulator.transport()) as modem, three_cards(modem) as poller:
        pin = xmodio.PCF8574(modem, 0x21, inputs=0xFF).pin(0)
        meter = poller.add_counter("meter", pin, shortest=S0_PULSE)
        updates = poller.add("plain", pin).updates(buffer=10_000_000)
        await asyncio.sleep(2 + count * S0_EVERY)
        counted = meter.value, meter.gaps
    samples = [reading.value async for reading in updates]
    return *counted, sum(pair == (False, True) for pair in itertools.pairwise(samples))


async def counting(scale):
    count = max(20, round(10_000 * scale))

    def on_a_virtual_clock():
        with asyncio.Runner(loop_factory=VirtualTimeLoop) as runner:
            return runner.run(count_pulses(count))

    counted, gaps, plain = await asyncio.to_thread(on_a_virtual_clock)
    yield Result(
        f"{count:,} pulses of 30 ms while polling flat out, on a virtual clock",
        f"{counted:,} counted, {gaps} gaps",
        f"a point at the default period sees {plain:,}",
        "exact",
        (counted, gaps) == (count, 0),
    )


async def run(scale):
    for benchmark in (pulse_errors, counting):
        async for result in benchmark(scale):
            yield result
