"""Calls, cancellations and faults in any order: no wrong value, no stray output, no hang."""

import asyncio
import contextlib

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import rule, run_state_machine_as_test

import xmodio
from tests.devices.test_against_models import Machine
from tests.rigs import board_rig, modem_rig
from xmodio.sim.i2c_modem import READINGS as MODEM_READINGS
from xmodio.sim.mcb537 import READINGS

byte = st.integers(0, 255)
direction = st.sampled_from(["request", "reply"])
patience = st.sampled_from([None, None, None, 0.0005, 0.003, 0.02, 0.15, 0.6])
GAVE_UP = object()


class FaultMachine(Machine):
    """Each call meets one fault at most, which the protocol must be able to reveal."""

    def __init__(self, rig):
        super().__init__(rig)
        self.sim, self.fault = self.rig.sim, None

    def attempt(self, call, patience):
        async def run():
            fault, self.fault = self.fault, None
            if fault:
                fault()
            async with asyncio.timeout(60):  # a hang fails the test
                task = asyncio.ensure_future(call())
                await asyncio.wait([task], timeout=patience)
                task.cancel()
                await asyncio.wait([task])
            if task.cancelled() or isinstance(task.exception(), xmodio.XmodioError):
                self.sim.faults.clear()
                self.sim.reconnect()
                return GAVE_UP
            self.sim.faults.clear()
            return task.result()

        return self.run(run())

    def settle(self, probe):
        async def run():
            self.sim.reconnect()
            await asyncio.sleep(5)
            await probe()

        self.run(run())

    @rule(direction=direction, at=st.integers(0, 7))
    def drop(self, direction, at):
        self.fault = lambda: self.sim.faults.drop(direction, at=at)

    @rule(direction=direction, at=st.integers(0, 7), seconds=st.floats(0, 2))
    def delay(self, direction, at, seconds):
        self.fault = lambda: self.sim.faults.delay(direction, seconds, at=at)

    @rule(direction=direction, at=st.integers(0, 7))
    def pull_the_cable(self, direction, at):
        self.fault = lambda: self.sim.faults.drop(direction, at=at, count=200)

    @rule()
    def silence(self):
        self.fault = lambda: setattr(self.sim.faults, "silent", True)

    @rule(after=st.floats(0, 0.01))
    def unplug(self, after):
        self.fault = lambda: asyncio.get_running_loop().call_later(after, self.blip)

    def blip(self):
        self.sim.disconnect()
        self.sim.reconnect()


class BoardFaults(FaultMachine):
    def __init__(self, reading):
        super().__init__(board_rig(timing=True, driver={"modules": ["OPTOIO-8"]}, **reading))
        self.board = self.rig.board
        self.run(self.board.status())
        self.allowed = {port: {0} for port in "EF"}

    @rule(direction=direction, at=st.integers(0, 7), bit=st.integers(0, 6))
    def corrupt(self, direction, at, bit):
        self.fault = lambda: self.sim.faults.corrupt(direction, at=at, mask=1 << bit)

    @rule(direction=direction, at=st.integers(0, 7), noise=st.sampled_from(b"\0$!#%*,:0AEF"))
    def insert(self, direction, at, noise):
        self.fault = lambda: self.sim.faults.insert(direction, bytes([noise]), at=at)

    @rule(value=byte, patience=patience, together=st.booleans())
    def read(self, value, patience, together):
        self.sim.inputs.update(A=value, B=255 - value)
        if together:
            outcome = self.attempt(lambda: self.board.read_ports("AB"), patience)
            assert outcome in (GAVE_UP, {"A": value, "B": 255 - value})
        else:
            assert self.attempt(lambda: self.board.read_port("A"), patience) in (GAVE_UP, value)

    @rule(port=st.sampled_from("EF"), value=byte, patience=patience)
    def write(self, port, value, patience):
        if self.attempt(lambda: self.board.write_port(port, value), patience) is GAVE_UP:
            self.allowed[port].add(value)
        else:
            assert self.sim.latches[port] == value
            self.allowed[port] = {value}

    @rule()
    def outputs_end_as_asked(self):
        self.settle(self.board.status)
        for port, allowed in self.allowed.items():
            assert self.sim.latches[port] in allowed
        assert [self.sim.latches[port] for port in "ABCGH"] == [255, 255, 255, 0, 0]


class ModemFaults(FaultMachine):
    def __init__(self, reading):
        super().__init__(modem_rig(timing=True, **reading))
        self.run(self.rig.relays.write(0x11))
        self.run(self.rig.analog.write(0))
        self.relays, self.dac = {0x11}, {0}

    @rule(bit=st.integers(0, 7))
    def corrupt_the_ok_byte(self, bit):
        self.fault = lambda: self.sim.faults.corrupt("reply", mask=1 << bit)

    @rule(value=byte, patience=patience)
    def read(self, value, patience):
        self.rig.switch_card.inputs = value
        assert self.attempt(self.rig.switches.read, patience) in (GAVE_UP, value)

    @rule(codes=st.lists(byte, min_size=4, max_size=4), patience=patience)
    def read_analog(self, codes, patience):
        self.rig.analog_card.inputs = [code * 10 / 255 for code in codes]
        outcome = self.attempt(self.rig.analog.read_all, patience)
        assert outcome is GAVE_UP or [value.raw for value in outcome] == codes

    @rule(value=byte | st.sampled_from([0xBF, 0xBD, 0x6F]), patience=patience)
    def write(self, value, patience):
        if self.attempt(lambda: self.rig.relays.write(value), patience) is GAVE_UP:
            self.relays.add(value)
        else:
            assert self.rig.relay_card.latch == value ^ 0xFF
            self.relays = {value}

    @rule(code=byte | st.sampled_from([0x40, 0x42, 0x90]), patience=patience)
    def write_analog(self, code, patience):
        if self.attempt(lambda: self.rig.analog.write(code * 10 / 255), patience) is GAVE_UP:
            self.dac.add(code)
        else:
            assert self.rig.analog_card.dac == code
            self.dac = {code}

    @rule()
    def outputs_end_as_asked(self):
        self.settle(self.rig.modem.ident)
        assert self.rig.relay_card.latch ^ 0xFF in self.relays
        assert self.rig.analog_card.dac in self.dac
        assert self.rig.switch_card.latch == 0xFF
        with contextlib.suppress(xmodio.OutputLostError):
            assert (
                round(self.run(self.rig.analog.output().read()) * 25.5) == self.rig.analog_card.dac
            )


@pytest.mark.parametrize("name", READINGS)
def test_board_faults(name):
    # A full run for each reading would take minutes.
    share = 1 if name in ("default", "all at once") else 10
    examples = settings(max_examples=max(settings.default.max_examples // share, 1))
    run_state_machine_as_test(lambda: BoardFaults(READINGS[name]), settings=examples)


@pytest.mark.parametrize("name", MODEM_READINGS)
def test_modem_faults(name):
    share = 1 if name == "default" else 10
    examples = settings(max_examples=max(settings.default.max_examples // share, 1))
    run_state_machine_as_test(lambda: ModemFaults(MODEM_READINGS[name]), settings=examples)
