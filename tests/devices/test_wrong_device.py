"""Each driver on the line of each other device: nothing moves, and the error names it."""

import asyncio

import pytest

import xmodio
from tests.devices.c_control.test_echo import EchoingLine
from xmodio.ccbasic import Program
from xmodio.protocol.multilab2 import framing
from xmodio.sim import CControlSimulator, I2CModemSimulator, MCB537Simulator, MultiLab2Simulator
from xmodio.transport import Transport

pytestmark = pytest.mark.virtual_time

# Each with a call that writes.
DRIVERS = {
    "mcb537": (xmodio.MCB537, lambda board: board.write_port("E", 0x42)),
    "i2c-modem": (xmodio.I2CModem, lambda modem: modem.write(0x20, b"\x02")),
    "multilab2": (xmodio.MultiLab2, lambda card: card.task(1).write_word(1, 0x4002)),
    "agent": (xmodio.CControlStation, lambda station: station.write_pin("K1", True)),
    "stand-by": (xmodio.CControlStation, lambda station: station.upload(Program(b"\x40\xff"))),
}


def board(**reading):
    sim = MCB537Simulator(**reading)
    sim.exchange(b"!OPEFF")  # left by an earlier program, and waiting for a `$`
    return sim, lambda: (list(sim.history), sim.modules[:])


def modem(**reading):
    cards = [f"pcf8574@{at:#x}" for at in (*range(0x20, 0x28), *range(0x38, 0x40))]
    sim = I2CModemSimulator(",".join([*cards, "pcf8591@0x48"]), **reading)
    return sim, lambda: [list(card.history) for card in sim.cards.values()]


def card(**reading):
    sim = MultiLab2Simulator(**reading)
    sim.osx.install(0x300, 1)
    sim.exchange(framing.encode(framing.Frame(1, 0, 1)))
    sim.exchange(framing.encode(framing.Frame(3, 1, 1))[:-1])  # a RESET, but for its closing zero
    return sim, lambda: {number: bytes(task.parameters) for number, task in sim.osx.tasks.items()}


def station(**reading):
    sim = CControlSimulator(**reading)
    machine = sim.machine
    return sim, lambda: (list(machine.history), machine.eeprom)


STORED = {"program": Program(b"\x01\xff")}
READINGS = {
    "mcb537": (
        board,
        [{}, {"late_errors": True}, {"start_restarts": True}, {"stray_errors": True}],
    ),
    "i2c-modem": (
        modem,
        [
            {},
            {"unknown_command": 0x08},
            {"unknown_command": 0x0E},
            {"unknown_command": "ignored"},
            {"loose_read": True},
            {"version_command": "unknown"},
            {"early_refusal": True},
            {"direction_bit": False},
        ],
    ),
    "multilab2": (card, [{}]),
    "agent": (station, [{"agent": True}]),
    "stand-by": (station, [STORED, STORED | {"byte_gap": 0.002}, {"blank": True}]),
}
NAMES = {"mcb537": "MCB-537", "i2c-modem": "I2C-Modem", "stand-by": "C-Control Station"}


def rows(wanted):
    return [
        pytest.param(driver, device, reading, id=f"{driver} on {device} {list(reading)}")
        for driver in DRIVERS
        for device, (_, readings) in READINGS.items()
        for reading in readings
        if wanted(DRIVERS[driver][0] is DRIVERS[device][0])
    ]


class Tap(Transport):
    """A line whose far end can be exchanged while the port is away."""

    name = "tap"

    def __init__(self, line):
        self.line, self.heard = line, b""

    async def open(self, settings, receiver):
        self.opened, self.receiver = self.line, receiver
        await self.line.open(settings, self)

    def write(self, data):
        self.opened.write(data)

    async def close(self):
        await self.opened.close()

    def data_received(self, data):
        self.heard += data
        self.receiver.data_received(data)

    def connection_lost(self, error):
        self.receiver.connection_lost(error)


async def refusal(device, write):
    with pytest.raises(xmodio.XmodioError) as caught:
        await write(device)
    assert not caught.value.may_have_happened
    await asyncio.sleep(10)
    return str(caught.value)


@pytest.mark.parametrize(("driver", "device", "reading"), rows(lambda same: not same))
async def test_another_device_is_left_alone_and_named(driver, device, reading):
    (kind, write), (sim, state) = DRIVERS[driver], READINGS[device][0](timing=True, **reading)
    before, line = state(), Tap(sim.transport())
    async with kind.open(line) as wrong:
        for _ in range(4):
            line.heard = b""
            error = await refusal(wrong, write)
            # Neither silence nor a bare version number tells what a device is.
            if set(line.heard) <= {1, 6}:
                assert ("got 01 06" if line.heard else "no reply") in error
            else:
                assert NAMES[device] in error
    assert state() == before


@pytest.mark.parametrize(("driver", "device", "reading"), rows(lambda same: True))
async def test_an_echo_is_named_whatever_is_behind_it(driver, device, reading):
    (kind, write), (sim, state) = DRIVERS[driver], READINGS[device][0](timing=True, **reading)
    before = state()
    async with kind.open(EchoingLine(sim, cut=False)) as echoed:
        for _ in range(4):
            assert "echoes" in await refusal(echoed, write)
    assert state() == before


@pytest.mark.parametrize(("driver", "device", "reading"), rows(lambda same: not same))
async def test_a_port_that_comes_back_with_another_device_leaves_it_alone(driver, device, reading):
    (kind, write), (sim, state) = DRIVERS[driver], READINGS[device][0](timing=True, **reading)
    make, readings = READINGS[driver]
    own, _ = make(timing=True, **readings[0])
    before, line = state(), Tap(own.transport())
    async with kind.open(line) as moved:
        await write(moved)
        line.line = sim.transport()
        own.disconnect()
        await asyncio.sleep(10)
        for _ in range(4):
            await refusal(moved, write)
    assert state() == before


def heard_at(data, ours, theirs):
    """What an 8N1 receiver at another baud rate makes of these bytes."""
    levels = [level for byte in data for level in (0, *(byte >> n & 1 for n in range(8)), 1)]
    levels, step = [*levels, *[1] * 300], ours / theirs
    heard, at = [], 0
    while at < 10 * len(data):
        if levels[at] or (at and not levels[at - 1]) or levels[int(at + step / 2)]:
            at += 1
        else:
            heard.append(sum(levels[int(at + (1.5 + n) * step)] << n for n in range(8)))
            at = int(at + 9.5 * step) + 1
    return heard


@pytest.mark.parametrize("ours", [9600, 19_200, 38_400, 57_600, 115_200])
async def test_the_gateways_knock_is_harmless_at_the_other_devices_baud_rates(ours):
    knock = framing.SPOILER + framing.encode(framing.KNOCK)
    assert bytes(heard_at(knock, ours, ours)) == knock
    assert not {2, 3, 8, 13, 14} & {*heard_at(knock, ours, 9600)}
    assert not any(byte >> 4 == 4 for byte in heard_at(knock, ours, 19_200))
    assert not any(b & 0x7F == ord("$") for at in (4800, 9600) for b in heard_at(knock, ours, at))
