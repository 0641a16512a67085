"""The MCB-537's driver on a line that has something else on it."""

import asyncio
import itertools

import pytest

import xmodio
from tests.rigs import board_rig
from tests.support import requests_seen
from xmodio.sim import CControlSimulator, I2CModemSimulator, MCB537Simulator, MultiLab2Simulator
from xmodio.sim.i2c_modem import READINGS as MODEM_READINGS

pytestmark = pytest.mark.virtual_time

STATION_COMMANDS = {2, 3, 8, 9, 13, 14}
# The write addresses of output cards: a READ that is given one would clock FF into that card.
CARDS = {at for first in (0x40, 0x70, 0x90, 0xB0) for at in range(first, first + 16, 2)}


async def fail_three_times(sim, **options):
    """Return the first error."""
    errors = []
    async with xmodio.MCB537.open(sim.transport(), **options) as board:
        for call in (lambda: board.write_port("E", 1), board.status, board.trigger_watchdog):
            with pytest.raises(xmodio.XmodioError) as caught:
                await call()
            assert not caught.value.may_have_happened
            errors.append(str(caught.value))
    return errors[0]


@pytest.mark.parametrize("timing", [False, True])
@pytest.mark.parametrize("board", ["none", "idle", "holds half a command"])
async def test_a_line_that_echoes_is_refused(board, timing):
    sim = MCB537Simulator(echo=True, timing=timing)
    if board == "none":
        sim.power_off()
    elif board != "idle":
        sim.exchange(b"!OPEFF123456789")
    assert "echoes" in await fail_three_times(sim)
    assert list(sim.history) == []


async def test_no_safe_value_is_confirmed_by_an_echo():
    async with board_rig(echo=True, greeted=False) as rig:
        rig.sim.power_off()
        with pytest.raises(xmodio.SafeValueError, match="echoes"):
            async with xmodio.Poller() as poller:
                poller.add("relay", rig.board.pin("E", 0), safe=False)


async def test_a_port_that_comes_back_with_an_echo_is_refused():
    async with board_rig() as rig:
        await rig.board.write_port("E", 1)
        rig.sim.disconnect()
        rig.sim.power_off()
        rig.sim._line.echo = True
        rig.sim.reconnect()
        await asyncio.sleep(3)
        with pytest.raises(xmodio.ProtocolError, match="echoes"):
            await rig.board.write_port("E", 0)


async def test_a_board_that_gets_only_parity_errors_says_so():
    async with board_rig(greeted=False) as rig:
        for at in range(200):
            rig.sim.faults.corrupt("request", at=at)
        with pytest.raises(xmodio.DeviceError, match="7E1"):
            await rig.board.read_port("A")


@pytest.mark.parametrize("reading", MODEM_READINGS)
async def test_an_i2c_modem_is_left_alone_and_named(reading):
    sim = I2CModemSimulator(**MODEM_READINGS[reading])
    assert "an I2C-Modem" in await fail_three_times(sim, modules=["OPTOIO-8"])
    assert [list(card.history) for card in sim.cards.values()] == [[], [], []]
    assert (sim.speed, sim.exchange(b"\x10")) == (43_000, b"\xc0")


async def test_a_station_in_stand_by_is_left_alone_and_named():
    sim = CControlSimulator()
    assert "a C-Control Station" in await fail_three_times(sim)
    assert not STATION_COMMANDS & {*b"".join(requests_seen(sim))}
    assert sim.exchange(b"\x01").startswith(b"CCTRL")


async def test_a_gateway_is_left_alone():
    sim = MultiLab2Simulator()
    await fail_three_times(sim)
    assert [direction for direction, _ in sim.transcript] == ["request"]
    assert 0 not in sim.transcript[0][1]  # only a zero ends a frame


def received_as_8n1(data, faster, idle_bits, after_framing_error):
    """What a UART makes of 7E1 characters, if its baud rate is `faster` times theirs."""
    levels = [1]
    for character in data:
        bits = [character >> n & 1 for n in range(7)]
        for level in [0, *bits, sum(bits) % 2, 1] + [1] * idle_bits:
            levels += [level] * faster
    levels += [1] * 10
    received, at = [], 1
    while at < len(levels) - 9:
        if levels[at] == 0 and (levels[at - 1] or after_framing_error != "waits for an edge"):
            received.append(sum(levels[at + 1 + n] << n for n in range(8)))
            at += 9 if after_framing_error == "takes it for a start bit" else 10
        else:
            at += 1
    return received


@pytest.mark.parametrize(("ours", "theirs"), list(itertools.product([4800, 9600], [9600, 19200])))
@pytest.mark.parametrize("idle_bits", [0, 1, 10])
@pytest.mark.parametrize("uart", ["waits for an edge", "takes it for a start bit", "goes on"])
async def test_the_probes_are_harmless_at_the_other_devices_baud_rates(
    ours, theirs, idle_bits, uart
):
    sim = MultiLab2Simulator()  # it never answers, so every form of probe is sent
    await fail_three_times(sim, baudrate=ours)
    received = received_as_8n1(b"".join(requests_seen(sim)), theirs // ours, idle_bits, uart)
    assert len(received) > 100
    assert not STATION_COMMANDS & {*received}
    assert not {*range(0x40, 0x50)} & {*received}
    assert not [
        pair for pair in itertools.pairwise(received) if pair[0] & 0x80 and pair[1] in CARDS
    ]
