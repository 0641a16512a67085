"""The I2C-Modem's driver on a line that has no modem."""

import asyncio

import pytest

import xmodio
from tests.support import requests_seen
from xmodio.devices.i2c_modem.description import TYPE
from xmodio.sim import I2CModemSimulator, MCB537Simulator
from xmodio.sim.i2c_modem import READINGS
from xmodio.sim.registry import simulator_for_url

pytestmark = pytest.mark.virtual_time


class Echoing(I2CModemSimulator):
    def __init__(self, modem_too, **options):
        super().__init__(timing=True, **options)
        self.modem_too = modem_too

    def _receive(self, byte):
        self._send(bytes([byte]))
        if self.modem_too:
            super()._receive(byte)


async def try_to_write(sim, error, text):
    sim.transcript.clear()
    async with xmodio.I2CModem.open(sim.transport(), speed=5000) as modem:  # SPEED is then "$"
        for _ in range(5):
            with pytest.raises(error, match=text) as caught:
                await xmodio.PCF8574(modem, 0x20).write(0xC0)
            assert not caught.value.may_have_happened
    assert set(b"".join(requests_seen(sim))) <= {0xFF, 0x30, 0x50, 0x01}


@pytest.mark.parametrize("modem_too", [False, True])
@pytest.mark.parametrize("name", ["default", "all silent", "all loose"])
async def test_a_line_that_echoes_confirms_nothing(modem_too, name):
    await try_to_write(Echoing(modem_too, **READINGS[name]), xmodio.ProtocolError, "echoes")


@pytest.mark.parametrize("half", [b"!OPEFF", b"!OPEF", b"!OPE"])
async def test_a_boards_half_request_is_never_carried_out(half):
    sim = MCB537Simulator(timing=True)
    sim.exchange(half)
    await try_to_write(sim, xmodio.XmodioError, "probe")
    sim.exchange(b"$")
    assert list(sim.history) == []


@pytest.mark.parametrize(("name", "text"), [("c-control", "C-Control"), ("multilab2", "no reply")])
async def test_other_devices_get_only_harmless_bytes(name, text):
    await try_to_write(simulator_for_url(f"sim://{name}"), xmodio.XmodioError, text)


@pytest.mark.parametrize("name", READINGS)
async def test_the_boards_driver_names_a_modem_under_each_reading(name):
    sim = I2CModemSimulator(timing=True, **READINGS[name])
    async with xmodio.MCB537.open(sim.transport()) as board, asyncio.timeout(60):
        with pytest.raises(xmodio.ProtocolError, match="an I2C-Modem"):
            await board.status()


@pytest.mark.parametrize("heard", [b"", b"\n", b"*0105$", b"\xff\xff", b"\x00\xc0", b"OK\r\n"])
def test_other_replies_are_not_taken_for_a_modems(heard):
    assert TYPE.recognise(b"\x01", heard) is None
