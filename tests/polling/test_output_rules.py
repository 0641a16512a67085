"""Writes by every route, pulses, faults and the end in any order, held to the simulators' history.

The rules: the latest request wins, order is kept, a write that returns is on the device, what is
owed is paid, and the end writes the safe values and nothing else.
"""

import asyncio
import contextlib
import itertools
import math

import attrs
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, precondition, rule

import xmodio
from tests.rigs import board_rig, modem_rig
from xmodio.sim import VirtualTimeLoop

PINS = {"e0": 0, "e1": 1, "e2": 2, "timed": 3, "up": 4, "p0": 0, "p1": 1, "down": 2}
ON_BOARD = ("e0", "e1", "e2", "timed", "up")
RESTORED = ("e0", "p0", "dac", "timed", "up")
SAFE = {"e0": False, "e1": True, "p0": False, "dac": 0, "down": False}
MAX_ON, DEAD_TIME = 1.5, 0.3
# A request that has begun runs to its end, whatever becomes of its caller.
ON_THE_WIRE = 0.05
# To reopen a port, get back in step, and wait for the writes ahead.
RECOVERY = 1.5

route = st.sampled_from(["point", "channel", "driver"])
plain = st.sampled_from(["e0", "e1", "e2", "timed", "p0", "p1"])
device = st.sampled_from(["board", "modem"])
pause = st.sampled_from([0, 0, 0.001, 0.01, 0.05, 0.15, 1.2])


def device_of(name):
    return "board" if name in ON_BOARD else "modem"


@attrs.define
class Request:
    name: str
    value: object
    called: float
    pulse: float | None
    task: asyncio.Task | None = None
    finished: float = math.inf
    confirmed: bool = False


class OutputRules(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.runner = asyncio.Runner(loop_factory=VirtualTimeLoop)
        self.now = self.runner.get_loop().time
        self.stack = contextlib.AsyncExitStack()
        self.requests, self.outages, self.complaints = [], [], []
        self.ended = False
        self.cuts = {"board": [], "modem": []}
        self.runner.run(self.build())

    async def build(self):
        board = await self.stack.enter_async_context(board_rig(timing=True))
        self.rig = rig = await self.stack.enter_async_context(modem_rig(timing=True))
        rig.relays = xmodio.PCF8574(rig.modem, 0x20, active_low=True, initial=0x80)
        self.board, self.sims = board.board, {"board": board.sim, "modem": rig.sim}
        self.poller = await xmodio.Poller(readback=0.5).__aenter__()
        self.points = {
            name: self.poller.add(
                name,
                self.channel(name),
                safe=SAFE.get(name),
                restore=name in RESTORED,
                max_on=MAX_ON if name == "timed" else None,
            )
            for name in (*PINS, "dac")
        }
        self.poller.interlock(self.points["up"], self.points["down"], dead_time=DEAD_TIME)
        await self.poller.refresh()

    def channel(self, name):
        if name == "dac":
            return self.rig.analog.output()
        pin = PINS[name]
        return self.board.pin("E", pin) if name in ON_BOARD else self.rig.relays.pin(pin)

    def history(self, name):
        """The changes of an output, as (time, value)."""
        if name == "dac":
            entries = [(time, round(volts or 0)) for time, volts in self.rig.analog_card.history]
        elif name in ON_BOARD:
            ports = [entry for entry in self.sims["board"].history if entry[1] == "E"]
            entries = [(time, bool(byte >> PINS[name] & 1)) for time, _, byte in ports]
        else:
            entries = [(t, not byte >> PINS[name] & 1) for t, byte in self.rig.relay_card.history]
        runs = itertools.groupby([(0, 0), *entries], lambda entry: entry[1])
        return [next(run) for _, run in runs][1:]

    def truth(self, name):
        return [(0, 0), *self.history(name)][-1][1]

    def cuts_of(self, name):
        return self.cuts[device_of(name)]

    def wait(self, seconds):
        self.runner.run(asyncio.sleep(seconds))

    def call(self, name, value, route):
        if route != "driver":
            return (self.points[name] if route == "point" else self.channel(name)).write(value)
        if name == "dac":
            return self.rig.modem.write(0x48, [0x40, round(value * 25.5)])
        if name in ON_BOARD:
            return (self.board.set_bits if value else self.board.clear_bits)("E", 1 << PINS[name])
        return self.rig.relays.write_pin(PINS[name], value)

    def start(self, name, value, route="point", pulse=None):
        request = Request(name, value, self.now(), pulse)

        async def run():
            self.requests.append(request)
            try:
                await (self.points[name].pulse(pulse) if pulse else self.call(name, value, route))
                request.confirmed = True
                self.check_return(request)
            except xmodio.XmodioError:
                pass
            finally:
                request.finished = self.now()

        request.task = self.runner.get_loop().create_task(run())
        return request

    def check_return(self, request):
        name = request.name
        if request.pulse or any(cut > request.called - 0.1 for cut in self.cuts_of(name)):
            return
        if self.truth(name) != request.value:
            self.complaints.append(f"{request} has returned, and the device does not hold it")
        reading = self.points[name].reading
        is_latest = [r for r in self.requests if r.name == name][-1] is request
        if (
            is_latest
            and not self.ended
            and (reading.quality, reading.value) != ("good", request.value)
        ):
            self.complaints.append(f"{request} has returned, and the reading is {reading}")

    @rule(name=plain, value=st.booleans(), route=route, pause=pause)
    def write(self, name, value, route, pause):
        self.start(name, value, route)
        self.wait(pause)

    @rule(volts=st.sampled_from([0, 2, 8]), route=route, pause=pause)
    def write_analog(self, volts, route, pause):
        self.start("dac", volts, route)
        self.wait(pause)

    @rule(
        name=st.sampled_from(["up", "down"]),
        value=st.sampled_from([True, True, False]),
        route=st.sampled_from(["point", "channel"]),
        pause=pause,
    )
    def write_interlocked(self, name, value, route, pause):
        self.start(name, value, route)
        self.wait(pause)

    @rule(name=st.sampled_from(["timed", "down"]), seconds=st.sampled_from([0.05, 1]), pause=pause)
    def pulse(self, name, seconds, pause):
        self.start(name, True, pulse=seconds)
        self.wait(pause)

    @rule(pins=st.permutations([0, 1, 2]), start=st.integers(1, 6), odd_one=route)
    def toggle_together(self, pins, start, odd_one):
        self.settle()
        for pin in pins:
            self.start(f"e{pin}", bool(start >> pin & 1))
        self.wait(0.3)
        history = self.sims["board"].history
        seen, states = len(history), [self.sims["board"].latches["E"] & 7]
        for pin, route in zip(pins * 2, ["point"] * 4 + [odd_one, "point"], strict=True):
            states.append(states[-1] ^ 1 << pin)
            self.start(f"e{pin}", bool(states[-1] >> pin & 1), route)
        self.wait(0.3)
        passed = [states[0], *(byte & 7 for _, _, byte in list(history)[seen:])]
        in_turn = iter(states)
        assert all(state in in_turn for state, _ in itertools.groupby(passed))
        assert passed[-1] == states[-1]

    @precondition(lambda self: any(not request.task.done() for request in self.requests))
    @rule(newest=st.booleans())
    def cancel(self, newest):
        [request.task for request in self.requests if not request.task.done()][-newest].cancel()
        self.wait(0)

    @rule(device=device, seconds=st.sampled_from([0.02, 0.4, 1.4]))
    def unplug(self, device, seconds):
        # A frame that is cut short on the I2C-Modem causes a transient, which has its own tests.
        while device == "modem" and self.sims["modem"].transcript[-1][0] == "request":
            self.wait(0.001)
        self.runner.get_loop().call_soon(self.sims[device].disconnect)
        self.runner.get_loop().call_later(seconds, self.sims[device].reconnect)
        self.outages.append((self.now(), self.now() + seconds))
        self.wait(0)

    @rule(device=device, pause=pause)
    def cut_the_power(self, device, pause):
        # The PCF8574 cannot show a cut within 0.1 s of its last answer.
        self.runner.get_loop().call_soon(self.sims[device].power_off)
        self.cuts[device].append(self.now())
        self.outages.append((self.now(), self.now() + 0.11))
        self.wait(0.11)
        self.sims[device].power_on()
        self.wait(pause)

    @rule(name=st.sampled_from(["e0", "p0"]), route=route, unplugged=st.booleans())
    def fail_to_switch_off_before_a_power_cut(self, name, route, unplugged):
        device = device_of(name)
        self.start(name, True)
        self.wait(0.3)
        if unplugged:
            self.unplug(device, 0.4)
            self.start(name, False, route)
        else:
            self.start("e2" if name in ON_BOARD else "p1", True, "channel")
            request = self.start(name, False, route)
            self.wait(0)
            request.task.cancel()
        self.wait(0.01)
        self.cut_the_power(device, 1.2)

    @rule(name=st.sampled_from(["e1", "p1", "dac"]), route=route)
    def repeat_a_write_after_a_power_cut(self, name, route):
        value = 8 if name == "dac" else True
        self.start(name, value)
        self.wait(0.3)
        self.cut_the_power(device_of(name), 0)
        self.start(name, value, route)
        self.wait(0.3)

    @rule(name=st.sampled_from(["timed", "down"]))
    def unplug_during_a_pulse(self, name):
        self.settle()
        self.start(name, True, pulse=1)
        self.wait(0.9)
        assert self.truth(name)
        self.unplug(device_of(name), 1.4)
        self.wait(1.4 + RECOVERY)
        assert not self.truth(name), f"the pulse on {name} has outlasted the outage"

    @rule()
    def settle(self):
        self.wait(6)
        for name, point in self.points.items():
            if point.reading.quality == "good":
                assert point.value == self.truth(name), name
            requests = [request for request in self.requests if request.name == name]
            if name in ("e0", "p0") and requests and requests[-1].confirmed:
                assert self.truth(name) == requests[-1].value, f"{name} was not restored"

    def teardown(self):
        with self.runner:
            ended_at = self.runner.run(self.end())
        assert self.complaints == []
        for name in self.points:
            self.check_changes(name, ended_at)
        if not any(request.name in ("p0", "p1", "down") for request in self.requests):
            assert self.rig.relay_card.latch == 0xFF, "`initial` came with a write that was owed"
        self.check_interlock()
        self.check_time_limit()

    async def end(self):
        async with self.stack:
            self.ended, ended_at = True, self.now()
            self.runner.get_loop().call_later(0.001, self.start, "e0", True)  # during the end
            await self.poller.__aexit__(None, None, None)
            assert {name: self.truth(name) for name in SAFE} == SAFE
            assert not self.truth("timed")
            await asyncio.sleep(5)
            assert {name: self.truth(name) for name in SAFE} == SAFE
        return ended_at

    def check_changes(self, name, ended_at):
        requests = [request for request in self.requests if request.name == name]
        for time, value in self.history(name):
            owed = not value and name in ("timed", "up", "down")
            safe = time >= ended_at and SAFE.get(name) == value
            waited_for = any(
                r.value == value and r.called <= time <= r.finished + ON_THE_WIRE for r in requests
            )
            settled = [r for r in requests if r.finished < time - ON_THE_WIRE or r.pulse]
            latest = [r.value for r in settled if r.called <= time][-1:]
            restored = name in RESTORED and time < ended_at + ON_THE_WIRE and latest == [value]
            cut = time in self.cuts_of(name)
            assert owed or safe or waited_for or restored or cut, (name, value, time)

    def times_on(self, name):
        changes = [time for time, _ in self.history(name)]
        return list(itertools.zip_longest(changes[::2], changes[1::2], fillvalue=math.inf))

    def check_interlock(self):
        for up, down in itertools.product(self.times_on("up"), self.times_on("down")):
            assert up[1] + DEAD_TIME <= down[0] or down[1] + DEAD_TIME <= up[0]

    def check_time_limit(self):
        for name in ("timed", "down"):
            for on, off in self.times_on(name):
                ons = [r for r in self.requests if r.name == name and r.value and r.called <= off]
                if name == "down" and not all(r.pulse for r in ons):
                    continue
                waits = DEAD_TIME * len(self.requests) * (name == "down")
                due = max(max(r.called + waits, on) + (r.pulse or MAX_ON) for r in ons)
                excuse = sum(end - start + RECOVERY for start, end in self.outages if start < off)
                assert off <= due + excuse + 0.3, (name, on, off)


TestOutputRules = OutputRules.TestCase
# Shrinking a run takes minutes.
TestOutputRules.settings = settings(stateful_step_count=25, phases=[Phase.generate])
