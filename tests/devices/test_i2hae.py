import pytest

import xmodio
from tests.rigs import modem_rig
from tests.support import requests_seen
from xmodio.sim import I2HAEModel

pytestmark = pytest.mark.virtual_time


def answering(data):
    card = I2HAEModel()
    card.read = lambda count: bytes.fromhex(data)
    return [card]


async def test_literal_bytes():
    async with modem_rig(cards=answering("00 0000 0100 0001 0002 FF03")) as rig:
        values = await xmodio.I2HAE(rig.modem, 16).read_all()
        assert requests_seen(rig.sim) == [b"\x40\x10\x00", b"\x8a\x11"]
    assert [value.raw for value in values] == [0, 1, 256, 512, 1023]
    assert values[4].volts == 10


@pytest.mark.parametrize("data", ["01" + "0000" * 5, "00" + "0000" * 4 + "0004", "FF" * 11])
async def test_an_impossible_reply_is_no_value(data):
    async with modem_rig(cards=answering(data)) as rig:
        with pytest.raises(xmodio.DeviceError, match="five 10-bit values"):
            await xmodio.I2HAE(rig.modem, 0x08).read(0)


async def test_five_points_share_one_read():
    card = I2HAEModel(0x0A, full_scale=20)
    card.inputs = [0, 4, 12.5, 20, 25]
    async with modem_rig(cards=[card]) as rig:
        chip, poller = xmodio.I2HAE(rig.modem, 0x0A, full_scale=20), xmodio.Poller()
        points = [poller.add(str(n), chip.input(n), period=10) for n in range(5)]
        async with poller:
            await points[0].wait_for(0)
            values = [point.reading.value for point in points]
        assert len(requests_seen(rig.sim)) == 2
    assert values == pytest.approx([0, 4, 12.5, 20, 20], abs=0.01)


async def test_wrong_arguments_send_nothing():
    async with modem_rig(cards="i2hae@8") as rig:
        for channel in (-1, 5):
            with pytest.raises(ValueError, match="0 to 4"):
                await xmodio.I2HAE(rig.modem, 0x08).read(channel)
        with pytest.raises(ValueError, match="full_scale"):
            xmodio.I2HAE(rig.modem, 0x08, full_scale=0)
        assert requests_seen(rig.sim) == []
