"""Each driver against a plain model of its ports."""

import asyncio
import contextlib

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

import xmodio
from tests.rigs import board_rig, modem_rig
from xmodio.sim import VirtualTimeLoop

byte, bit = st.integers(0, 255), st.integers(0, 7)
outputs = st.sampled_from("ABCEFGH")


class Machine(RuleBasedStateMachine):
    def __init__(self, rig):
        super().__init__()
        self.runner, self.stack = (
            asyncio.Runner(loop_factory=VirtualTimeLoop),
            contextlib.AsyncExitStack(),
        )
        self.run = self.runner.run
        self.rig = self.run(self.stack.enter_async_context(rig))

    def teardown(self):
        self.run(self.stack.aclose())
        self.runner.close()


class BoardMachine(Machine):
    def __init__(self):
        super().__init__(board_rig())
        self.board = self.rig.board
        self.reset()

    @rule()
    def reset(self):
        self.run(self.board.reset())
        self.model = {port: 255 if port in "ABC" else 0 for port in "ABCEFGH"}

    @rule(port=outputs, value=byte)
    def write(self, port, value):
        self.run(self.board.write_port(port, value))
        self.model[port] = value

    @rule(port=outputs, mask=byte, high=st.booleans())
    def change_bits(self, port, mask, high):
        self.run((self.board.set_bits if high else self.board.clear_bits)(port, mask))
        self.model[port] = self.model[port] | mask if high else self.model[port] & ~mask

    @rule(ports=st.sets(outputs, min_size=1), high=st.booleans())
    def change_ports(self, ports, high):
        self.run((self.board.set_ports if high else self.board.clear_ports)(ports))
        self.model.update(dict.fromkeys(ports, 255 * high))

    @rule(port=outputs, bit=bit, on=st.booleans(), low=st.booleans())
    def write_pin(self, port, bit, on, low):
        self.run(self.board.pin(port, bit, output=True, active_low=low).write(on))
        self.model[port] = self.model[port] & ~(1 << bit) | (on != low) << bit

    @rule(port=st.sampled_from("ABCD"), outside=byte)
    def read(self, port, outside):
        self.rig.sim.inputs[port] = outside
        expected = outside & self.model.get(port, 255)
        assert self.run(self.board.read_port(port)) == expected
        assert self.run(self.board.read_ports())[port] == expected

    @rule(port=outputs)
    def read_back(self, port):
        assert self.run(self.board.port(port, output=True).read()) == self.model[port]
        assert self.run(self.board.status())[port] == self.model[port]

    @invariant()
    def outputs_match(self):
        assert self.rig.sim.latches == self.model


class ModemMachine(Machine):
    INPUTS, LOW = 0xC0, 0x4C

    def __init__(self):
        super().__init__(modem_rig())
        self.card = xmodio.PCF8574(self.rig.modem, 0x20, inputs=self.INPUTS, active_low=self.LOW)
        self.latch, self.dac = 0xFF, 0

    @rule(value=byte)
    def write(self, value):
        self.run(self.card.write(value))
        self.latch = value ^ self.LOW | self.INPUTS

    @rule(pin=st.integers(0, 5), on=st.booleans())
    def write_pin(self, pin, on):
        self.run(self.card.write_pin(pin, on))
        self.latch = self.latch & ~(1 << pin) | (on << pin ^ self.LOW) & 1 << pin

    @rule(outside=byte)
    def read(self, outside):
        self.rig.relay_card.inputs = outside | 0x3F
        assert self.run(self.card.read()) == self.latch & (outside | 0x3F) ^ self.LOW

    @rule(code=byte)
    def write_analog(self, code):
        self.run(self.rig.analog.write(code * 10 / 255))
        self.dac = code

    @rule(codes=st.lists(byte, min_size=4, max_size=4), channel=st.none() | st.integers(0, 3))
    def read_analog(self, codes, channel):
        self.rig.analog_card.inputs = [code * 10 / 255 for code in codes]
        if channel is None:
            assert [value.raw for value in self.run(self.rig.analog.read_all())] == codes
        else:
            assert self.run(self.rig.analog.read(channel)).raw == codes[channel]

    @rule(address=st.sampled_from([0x20, 0x27, 0x48]), count=st.integers(1, 16))
    def raw_read(self, address, count):
        with contextlib.suppress(xmodio.NoAcknowledgeError):
            assert len(self.run(self.rig.modem.read(address, count))) == count

    @rule()
    def wait(self):
        self.run(asyncio.sleep(5))

    @invariant()
    def outputs_match(self):
        assert (self.rig.relay_card.latch, self.rig.analog_card.dac) == (self.latch, self.dac)


TestBoard = BoardMachine.TestCase
TestModem = ModemMachine.TestCase
