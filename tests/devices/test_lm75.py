import pytest

import xmodio
from tests.rigs import modem_rig
from tests.support import requests_seen
from xmodio.sim import ChipModel, LM75Model

pytestmark = pytest.mark.virtual_time


class Register(ChipModel):
    """Gives literal bytes, so that the driver is not checked against our model alone."""

    def __init__(self, data):
        super().__init__(0x48)
        self.data = bytes.fromhex(data)

    def write(self, data):
        return True

    def read(self, count):
        return self.data

    def power_cycle(self):
        pass


async def thermometer(card, **options):
    sim = xmodio.sim.I2CModemSimulator([card])
    modem = await xmodio.I2CModem.open(sim.transport())
    await modem.ident()
    sim.transcript.clear()
    return sim, modem, xmodio.LM75(modem, card.address, **options)


@pytest.mark.parametrize(
    ("data", "bits", "degrees"),
    [
        ("7D00", 9, 125),
        ("1900", 9, 25),
        ("0080", 9, 0.5),
        ("007F", 9, 0),
        ("FF80", 9, -0.5),
        ("FFFF", 9, -0.5),
        ("E700", 9, -25),
        ("C900", 9, -55),
        ("0020", 11, 0.125),
        ("FFE0", 11, -0.125),
        ("C920", 11, -54.875),
        ("C93F", 11, -54.875),
    ],
)
async def test_literal_registers(data, bits, degrees):
    sim, modem, chip = await thermometer(Register(data), bits=bits)
    assert await chip.read() == degrees
    assert requests_seen(sim) == [b"\x40\x90\x00", b"\x81\x91"]
    await modem.close()


@pytest.mark.parametrize(("bits", "step"), [(9, 0.5), (11, 0.125)])
async def test_the_whole_range_on_the_model(bits, step):
    card = LM75Model(0x4F, bits=bits)
    _, modem, chip = await thermometer(card, bits=bits)
    for count in range(int(-55 / step), int(125 / step), 7):
        card.temperature = count * step
        assert await chip.temperature().read() == count * step
    await modem.close()


async def test_a_pointer_left_at_the_limit_does_not_pass_as_the_temperature():
    _, modem, chip = await thermometer(LM75Model())
    assert await chip.read() == 21.5
    assert await modem.write_then_read(0x48, [3], 2) == b"\x50\x00"
    assert await chip.read() == 21.5
    await modem.close()


@pytest.mark.parametrize("direction", ["request", "reply"])
@pytest.mark.parametrize("position", range(4))
async def test_a_lost_byte_gives_no_wrong_value(direction, position):
    sim, modem, chip = await thermometer(LM75Model())
    sim.faults.drop(direction, at=position)
    assert await chip.read() == 21.5
    assert sim.faults.count == 1
    await modem.close()


async def test_wrong_arguments():
    async with modem_rig() as rig:
        assert xmodio.LM75(rig.modem, 146).address == 0x49
        with pytest.raises(ValueError, match="9 or 11"):
            xmodio.LM75(rig.modem, 0x49, bits=12)
        with pytest.raises(ValueError, match="another kind of chip"):
            xmodio.LM75(rig.modem, rig.analog.address)
