import asyncio

import pytest

import xmodio
from tests.plant.files import edited_example
from tests.support import cli, requests_seen
from xmodio import MCP3424
from xmodio.sim import I2CModemSimulator, MCP3424Model, PCF8574Model

pytestmark = pytest.mark.virtual_time

VOLTS = [0.5, -1.0, 1.5, -2.0]


class StickyModel(MCP3424Model):
    """Another reading of the datasheet: a start leaves an unread result marked as new."""

    def write(self, data):
        self._catch_up()
        unread = self._is_new
        super().write(data)
        self._is_new = unread
        return True


@pytest.fixture(params=[(MCP3424Model, 1), (MCP3424Model, 0.8), (StickyModel, 1.37)])
def card(request):
    card = request.param[0](slowness=request.param[1])
    card.inputs = list(VOLTS)
    return card


@pytest.fixture
def sim(card):
    return I2CModemSimulator([card, PCF8574Model(0x20)], timing=True)


@pytest.fixture
async def modem(sim):
    async with xmodio.I2CModem.open(sim.transport()) as modem:
        await modem.ident()
        requests_seen(sim)
        yield modem


@pytest.mark.parametrize(
    ("options", "channel", "start", "reply", "volts"),
    [
        ({}, 0, "8C", "01 FF FF 0C", 2.048 - 15.625e-6),
        ({"gain": 8}, 3, "EF", "FE 00 00 6F", -0.256),
        ({"bits": 12}, 1, "A0", "FF FF 20", -0.001),
        ({"bits": 14, "gain": 2}, 2, "C5", "00 04 45", 0.0005),
        ({"bits": 16, "full_scale": 10.24}, 0, "88", "40 00 08", 5.12),
    ],
)
async def test_literal_bytes(options, channel, start, reply, volts):
    class Literal(MCP3424Model):
        def read(self, count):
            assert count == len(bytes.fromhex(reply))
            return bytes.fromhex(reply)

    sim = I2CModemSimulator([Literal()])
    async with xmodio.I2CModem.open(sim.transport()) as modem:
        assert (await MCP3424(modem, 208, **options).read(channel)).volts == pytest.approx(volts)
    assert requests_seen(sim)[-2] == bytes.fromhex(f"40 D0 {start}")


@pytest.mark.parametrize("bits", [12, 14, 16, 18])
async def test_readers_at_once_each_get_their_own_channel(modem, bits):
    reads = [MCP3424(modem, 0x68, bits=bits).read(n % 4) for n in range(8)]
    assert [value.volts for value in await asyncio.gather(*reads)] == pytest.approx(VOLTS * 2)


async def test_the_line_is_free_during_a_conversion(modem):
    adc = MCP3424(modem, 0x68)
    async with xmodio.Poller() as poller:
        points = [poller.add(str(n), adc.input(n)) for n in range(4)]
        switch = poller.add("switch", xmodio.PCF8574(modem, 0x20, inputs=1).pin(0), period=0.02)
        fast, slow = switch.updates(), poller.updates()
        await asyncio.sleep(5)
        assert (await adc.read(2)).volts == pytest.approx(1.5)  # the poller does not starve it
        assert [point.reading.value for point in points] == pytest.approx(VOLTS)
    assert len([reading async for reading in fast]) > 245
    assert {reading.quality async for _, reading in slow} <= {"good", "stale"}
    assert switch.missed == 0


@pytest.mark.parametrize("after", [0.1, 0.3, 2])
async def test_a_cancelled_read_leaves_no_result_for_the_next(modem, card, after):
    adc = MCP3424(modem, 0x68)
    await adc.read(0)
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(adc.read(0), 0.1)
    await asyncio.sleep(after)
    card.inputs[1] = 0.25
    assert (await adc.read(1)).volts == 0.25


@pytest.mark.parametrize("direction", ["request", "reply"])
@pytest.mark.parametrize("at", range(5))
async def test_a_lost_byte_gives_no_other_result(sim, modem, direction, at):
    adc = MCP3424(modem, 0x68)
    await adc.read(0)
    sim.faults.drop(direction, at=at)
    assert (await adc.read(1)).volts == -1


@pytest.mark.parametrize("meddle", ["power", "raw"])
async def test_another_conversion_s_result_is_refused(modem, card, meddle):
    read = asyncio.create_task(MCP3424(modem, 0x68).read(1))
    await asyncio.sleep(0.05)
    card.power_cycle() if meddle == "power" else await modem.write(0x68, [0xCC])
    with pytest.raises(xmodio.DeviceError, match="not a result for the settings 2C"):
        await read


async def test_a_chip_that_never_finishes(modem, card):
    await MCP3424(modem, 0x68).read(0)
    card.slowness = 1000
    with pytest.raises(xmodio.DeviceError, match="does not finish"):
        await MCP3424(modem, 0x68).read(0)


async def test_a_result_that_is_fetched_too_late_is_converted_again(modem, card):
    (fetch,) = (channel := MCP3424(modem, 0x68).input(0)).source.plan([channel])
    result = await channel.source.line.run(fetch.script(), "start")
    await asyncio.sleep(10)
    card.inputs[0] = 1.024
    while not isinstance(result, int):
        result = await channel.source.line.run(result.script(), "look")
        await asyncio.sleep(getattr(result, "seconds", 0))
    assert result == 0x10000


def test_in_a_plant_file(tmp_path):
    add = '[chips.x]\ntype = "mcp3424"\ndevice = "modem"\naddress = 208\nbits = 12\n'
    add += '[points.x]\nchip = "x"\nchannel = "AIN3"'
    path = edited_example(tmp_path, ("?timing&moving", "?cards=mcp3424@0x68"), add=add)
    assert cli("read", path, "x").out.split()[-4:] == ["x", "0", "V", "good"]
