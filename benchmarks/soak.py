"""Random calls on a faulty line, each checked against the simulator's true state.

Half the writes go through a poller, which reads the outputs back meanwhile. Runs in process,
on a virtual clock with wire timing. Exits with 1 if a fault that the protocol can reveal led to a
wrong value, a moved output, a hang or memory growth.
"""

import argparse
import asyncio
import collections
import gc
import logging
import random
import sys

import attrs

import xmodio
from xmodio.devices.registry import DEVICES
from xmodio.sim import I2CModemSimulator, MCB537Simulator, VirtualTimeLoop, i2c_modem, mcb537

HANG = 30
# Pending timers and caches hold a few objects more or fewer from one look to the next.
BLOCKS_OF_NOISE = 1000


class BoardCalls:
    """Each call returns whether what it reported was true."""

    def __init__(self, dice, reading):
        self.sim, self.dice = MCB537Simulator(timing=True, **reading), dice
        self.device = board = xmodio.MCB537.open(self.sim.transport())
        self.outputs = {port: board.port(port, output=True) for port in "ABCEFGH"}
        self.calls = [self.read_port, self.read_ports, self.read_analog]
        self.probe = board.status

    def truth(self, name):
        return self.sim.latches[name]

    async def read_port(self):
        value = self.sim.inputs["D"] = self.dice.randrange(256)
        return await self.device.read_port("D") == value

    async def read_ports(self):
        self.sim.inputs.update(zip("ABCD", self.dice.randbytes(4), strict=True))
        levels = await self.device.read_ports()
        return levels == {p: self.sim.inputs[p] & self.sim.latches.get(p, 255) for p in "ABCD"}

    async def read_analog(self):
        channel, code = self.dice.randrange(8), self.dice.randrange(1024)
        self.sim.analog[channel] = code * 5 / 1024
        return (await self.device.read_analog(channel, bits=10)).raw == code

    def tidy(self):
        return False


class ModemCalls:
    def __init__(self, dice, reading):
        self.sim, self.dice = I2CModemSimulator(timing=True, **reading), dice
        self.device = modem = xmodio.I2CModem.open(self.sim.transport())
        self.switches = xmodio.PCF8574(modem, 0x21, inputs=0xFF)
        self.analog = xmodio.PCF8591(modem, 0x48, full_scale=255)
        self.outputs = {"relays": xmodio.PCF8574(modem, 0x20).port(), "dac": self.analog.output()}
        self.calls = [self.read_switches, self.read_analog]
        self.probe = modem.ident

    def truth(self, name):
        return self.sim.cards[0x20].latch if name == "relays" else self.sim.cards[0x48].dac

    async def read_switches(self):
        value = self.sim.cards[0x21].inputs = self.dice.randrange(256)
        return await self.switches.read() == value

    async def read_analog(self):
        codes = list(self.dice.randbytes(4))
        self.sim.cards[0x48].inputs = [code * 10 / 255 for code in codes]
        return [value.raw for value in await self.analog.read_all()] == codes

    def tidy(self):
        """Undo a stray write to the input card, so that one fault is counted once."""
        stray, self.sim.cards[0x21].latch = self.sim.cards[0x21].latch != 0xFF, 0xFF
        return stray


class Soak:
    def __init__(self, calls):
        self.calls, self.counts = calls, collections.Counter()
        self.asked, self.poller = {}, xmodio.Poller(readback=0.5)
        for name, channel in calls.outputs.items():
            self.poller.add(name, channel)

    async def write(self, name):
        value = self.calls.dice.randrange(256)
        self.asked.setdefault(name, set()).add(value)
        point = self.poller.points[name]
        await self.calls.dice.choice([point, point.channel]).write(value)
        self.asked[name] = {value}
        return self.calls.truth(name) == point.reading.value == value

    async def attempt(self, call):
        try:
            async with asyncio.timeout(HANG) as limit:
                if await call() is False:
                    self.counts["wrong"] += 1
                return True
        except (xmodio.XmodioError, TimeoutError):
            self.counts["hangs" if limit.expired() else "errors"] += 1
            return False

    async def audit(self):
        """Once the link answers again, each output must be as asked, or else reported."""
        faults = self.calls.sim.faults
        while not await self.attempt(self.calls.probe):
            pass
        for name, point in self.poller.points.items():
            good = point.reading.quality == "good"
            self.counts["wrong"] += good and point.value != self.calls.truth(name)
        for name, channel in self.calls.outputs.items():
            if self.calls.truth(name) not in self.asked[name]:
                self.counts["moved"] += 1

                async def reported(channel=channel, name=name):
                    return await channel.read() == self.calls.truth(name)

                await self.attempt(reported)
                await self.settle(name)
        self.counts["wrong"] += self.calls.tidy()
        return faults.count

    async def settle(self, name):
        while not await self.attempt(lambda: self.write(name)):
            pass

    async def run(self, exchanges, seed, first_byte_rate=0, **faults):
        calls, audited, early_blocks, made = self.calls, 0, None, 0
        names = list(calls.outputs)
        choices = [*calls.calls, lambda: self.write(calls.dice.choice(names))]
        async with calls.device as device, self.poller:
            for name in names:
                await self.settle(name)
            calls.sim.faults.at_random(seed=seed, longest_delay=4 * device._link.timeout, **faults)
            while made < exchanges:
                for _ in range(100):
                    if calls.dice.random() < first_byte_rate:
                        calls.sim.faults.corrupt("reply", mask=1 << calls.dice.randrange(8))
                    await self.attempt(calls.dice.choice(choices))
                    if calls.sim.faults.count != audited:
                        audited = await self.audit()
                made = device.statistics.exchanges
                if early_blocks is None and made >= exchanges / 2:
                    early_blocks = allocated_blocks(calls.sim)
            growth = allocated_blocks(calls.sim) - early_blocks
        self.counts.update(exchanges=made, faults=calls.sim.faults.count)
        return self.counts, growth


def allocated_blocks(sim):
    """Live memory, without the simulator's own records."""
    for model in [sim, *getattr(sim, "cards", {}).values()]:
        getattr(model, "history", []).clear()
    sim.transcript.clear()
    sim.faults.log.clear()
    gc.collect()
    return sys.getallocatedblocks()


@attrs.frozen
class Run:
    """It makes its `share` of the exchanges under each of its readings of the manual."""

    title: str
    kind: type
    share: float
    faults: dict
    readings: dict = attrs.field(factory=lambda: {"default": {}})
    revealed: bool = True

    def counts_and_growth(self, exchanges, seed):
        total, growths = collections.Counter(), []
        for name, reading in self.readings.items():
            soak = Soak(self.kind(random.Random(seed), reading))
            with asyncio.Runner(loop_factory=VirtualTimeLoop) as runner:
                counts, growth = runner.run(
                    soak.run(exchanges * self.share, seed, **{"rate": 0.01, **self.faults})
                )
            if self.is_harmed(counts, growth):
                print(f"under {name!r}: {dict(counts)}, {growth} blocks", file=sys.stderr)
            total.update(counts)
            growths.append(growth)
        return total, max(growths)

    def is_harmed(self, counts, growth):
        harm = counts["wrong"] + counts["moved"] if self.revealed else 0
        return harm > 0 or counts["hangs"] > 0 or growth > BLOCKS_OF_NOISE


MODEM_FAULTS = {"kinds": ["drop", "delay"], "rate": 0.008, "first_byte_rate": 0.003}
RUNS = [
    Run("MCB-537, no faults (baseline)", BoardCalls, 0.1, {"rate": 0}),
    Run("MCB-537: drop, insert, corrupt, delay", BoardCalls, 1, {}),
    Run(f"The same under {len(mcb537.READINGS)} readings", BoardCalls, 0.02, {}, mcb537.READINGS),
    Run("I2C-Modem: drop, delay, corrupt OK byte", ModemCalls, 1, MODEM_FAULTS),
    Run(
        f"The same under {len(i2c_modem.READINGS)} readings",
        ModemCalls,
        0.02,
        MODEM_FAULTS,
        i2c_modem.READINGS,
    ),
    Run(
        "I2C-Modem: corrupt any byte (not revealed)",
        ModemCalls,
        0.1,
        {"kinds": ["corrupt"]},
        revealed=False,
    ),
    Run("I2C-Modem: insert (not revealed)", ModemCalls, 0.1, {"kinds": ["insert"]}, revealed=False),
]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--exchanges", type=int, default=1_000_000)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    print("| Run | Exchanges | Faults | Calls that raised | Wrong values as good ", end="")
    print("| Outputs left moved | Hangs | Memory blocks gained |\n" + "|---" * 8 + "|")
    failed = False
    list(DEVICES.working())  # the first garbled reply would import them, which is no leak
    for run in RUNS:
        counts, growth = run.counts_and_growth(arguments.exchanges, arguments.seed)
        keys = ("exchanges", "faults", "errors", "wrong", "moved", "hangs")
        print(
            f"| {run.title} | {' | '.join(f'{counts[k]:,}' for k in keys)} | {growth} |", flush=True
        )
        failed |= run.is_harmed(counts, growth)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
