"""A line that echoes confirms nothing, with or without a Station behind it."""

import asyncio

import pytest

import xmodio
from xmodio import CControlStation
from xmodio.ccbasic import Program
from xmodio.sim.c_control import CControlSimulator
from xmodio.transport import Transport

pytestmark = pytest.mark.virtual_time

CALLS = {
    "version": lambda s: s.version(),
    "upload": lambda s: s.upload(Program(b"\x01\xff", b"\x81")),
    "install_agent": lambda s: s.install_agent(),
    "upload_syscode": lambda s: s.upload_syscode(b"\x81"),
    "download": lambda s: s.download(),
    "download_syscode": lambda s: s.download_syscode(),
    "set_clock": lambda s: s.set_clock(),
    "read_data_file": lambda s: s.read_data_file(),
    "status": lambda s: s.status(),
    "write_pin": lambda s: s.write_pin("K1", False),
    "release_pin": lambda s: s.release_pin("P1"),
    "set_tone": lambda s: s.set_tone(0),
}


class EchoingLine(Transport):
    """After `sound_for` writes, all comes back. With `cut`, it then no longer gets through."""

    name = "echoing"

    def __init__(self, simulator, *, cut, sound_for=0):
        self.line, self.cut, self.sound_for = simulator.transport(), cut, sound_for

    async def open(self, settings, receiver):
        self.receiver = receiver
        await self.line.open(settings, receiver)

    def write(self, data):
        self.sound_for -= 1
        if self.sound_for < 0:
            asyncio.get_running_loop().call_soon(self.receiver.data_received, data)
        if self.sound_for >= 0 or not self.cut:
            self.line.write(data)

    async def close(self):
        await self.line.close()


@pytest.mark.parametrize("behind", ["nothing", "stand-by", "agent"])
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
async def test_every_call_fails_and_names_the_echo(call, behind):
    sim = CControlSimulator(timing=True, agent=behind == "agent")
    eeprom = sim.machine.eeprom
    async with CControlStation.open(EchoingLine(sim, cut=behind == "nothing")) as station:
        for _ in range(3):
            with pytest.raises(xmodio.DeviceError, match="TX is wired to RX") as caught:
                await call(station)
            assert "press Start" not in str(caught.value)
    assert sim.machine.eeprom == eeprom


async def test_a_write_behind_an_echo_is_not_sent():
    sim = CControlSimulator(timing=True, agent=True)
    async with CControlStation.open(EchoingLine(sim, cut=False)) as station:
        with pytest.raises(xmodio.DeviceError) as caught:
            await station.write_pin("K1", True)
        await asyncio.sleep(2)
    assert not caught.value.may_have_happened
    assert not sim.machine.history


async def test_a_write_that_meets_a_new_echo_may_have_happened_and_is_the_last():
    sim = CControlSimulator(timing=True, agent=True)
    async with CControlStation.open(EchoingLine(sim, cut=False, sound_for=1)) as station:
        for pin in ("K1", "K2"):
            with pytest.raises(xmodio.XmodioError) as caught:
                await station.write_pin(pin, True)
            assert caught.value.may_have_happened == (pin == "K1")
            await asyncio.sleep(2)
    assert [change.name for change in sim.machine.history] == ["K1"]


async def test_the_echo_is_named_when_it_follows_silence():
    line = EchoingLine(CControlSimulator(), cut=True, sound_for=1)
    async with CControlStation.open(line) as station:
        with pytest.raises(xmodio.XmodioError):
            await station.status()
        with pytest.raises(xmodio.DeviceError, match="TX is wired to RX"):
            await station.status()


@pytest.mark.parametrize("sound_for", range(1, 11))
async def test_an_upload_whose_line_begins_to_echo_half_way_fails(sound_for):
    line = EchoingLine(CControlSimulator(), cut=True, sound_for=sound_for)
    async with CControlStation.open(line) as station:
        with pytest.raises(xmodio.XmodioError):
            await station.upload(Program(b"\x01\xff", b"\x81"))
