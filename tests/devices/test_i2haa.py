import asyncio
import contextlib

import pytest

import xmodio
from tests.rigs import modem_rig
from tests.support import requests_seen

pytestmark = pytest.mark.virtual_time


@contextlib.asynccontextmanager
async def output_rig():
    async with modem_rig(cards="i2haa@0x58") as rig:
        rig.chip, rig.card = xmodio.I2HAA(rig.modem, 176), rig.sim.cards[0x58]
        yield rig


async def test_literal_bytes():
    async with output_rig() as rig:
        await rig.chip.write(2, 5.0)
        await rig.chip.write(3, 10.23)
        assert requests_seen(rig.sim) == [b"\x42\xb0\x02\xf4\x01", b"\x42\xb0\x03\xff\x03"]
        assert rig.card.outputs == pytest.approx([0, 0, 5, 10.23])


async def test_wrong_arguments_send_nothing():
    async with output_rig() as rig:
        for channel, volts in [(4, 1), (0, -0.1), (0, 10.3), (0, float("nan"))]:
            with pytest.raises(ValueError, match="from 0 to"):
                await rig.chip.write(channel, volts)
        assert requests_seen(rig.sim) == []


async def test_an_output_is_unknown_until_written_and_reading_moves_nothing():
    async with output_rig() as rig:
        assert await rig.chip.output(1).read() is None
        assert not rig.card.history
        await rig.chip.write(1, 2.504)
        assert await rig.chip.output(1).read() == pytest.approx(2.5)


async def test_an_unchanged_value_is_sent_since_a_short_power_cut_cannot_be_seen():
    async with output_rig() as rig, xmodio.Poller() as poller:
        point = poller.add("valve", rig.chip.output(0))
        await point.write(4)
        rig.card.power_cycle()
        await point.write(4)
        assert rig.card.codes[0] == 400


@pytest.mark.parametrize("restore", [False, True])
@pytest.mark.parametrize("whole_modem", [False, True])
async def test_after_a_power_cut_a_value_comes_back_only_if_asked(restore, whole_modem):
    async with output_rig() as rig, xmodio.Poller() as poller:
        point = poller.add("valve", rig.chip.output(0), restore=restore)
        await point.write(4)
        rig.sim.power_off() if whole_modem else rig.sim.remove(0x58)
        await asyncio.sleep(5)
        rig.sim.power_on() if whole_modem else rig.sim.add(rig.card)
        await asyncio.sleep(30)
        assert (point.reading.quality, rig.card.codes[0]) == (
            ("good", 400) if restore else ("bad", 0)
        )


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("position", range(4))
@pytest.mark.parametrize("code", [1, 258, 500, 0x142])
async def test_a_damaged_write_is_repaired_on_every_written_channel(count, position, code):
    async with output_rig() as rig:
        for channel in range(4):
            await rig.chip.write(channel, channel + 1)
        rig.sim.faults.drop("request", at=position + 2 - count, count=count)
        await rig.chip.write(0, code / 100)
        assert rig.card.codes == [code, 200, 300, 400]


async def test_an_unwritten_channel_that_a_damaged_write_has_hit_goes_bad():
    async with output_rig() as rig:
        rig.sim.faults.drop("request", at=2)
        await rig.chip.write(0, 2.58)
        assert rig.card.codes == [258, 0, 257, 0]
        with pytest.raises(xmodio.OutputLostError):
            await rig.chip.output(2).read()


async def test_a_cable_pulled_in_mid_frame_does_not_leave_the_padding_on_the_output():
    async with output_rig() as rig:
        await rig.chip.write(1, 3)
        rig.sim.exchange(b"\x42\xb0\x01")  # all that the modem gets of the next write
        rig.sim.faults.silent = True
        with pytest.raises(xmodio.ReplyTimeoutError):
            await rig.chip.write(1, 4)
        rig.sim.faults.silent = False
        assert await rig.chip.output(1).read() == pytest.approx(4)
        assert rig.card.codes == [0, 400, 0, 0]
