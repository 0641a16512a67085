"""Two outputs that are never on together: `up` is on a board, and `down` on a card."""

import asyncio

import pytest

import xmodio
from tests.rigs import board_rig, latches, modem_rig

pytestmark = pytest.mark.virtual_time


@pytest.fixture
async def rig():
    async with (
        board_rig(timing=True) as other,
        modem_rig(timing=True) as rig,
        xmodio.Poller() as poller,
    ):
        rig.poller, rig.board, rig.board_sim = poller, other.board, other.sim
        rig.up = poller.add("up", other.board.pin("E", 0), restore=True)
        rig.down = poller.add("down", rig.relays.pin(0), restore=True)
        poller.interlock(rig.up, rig.down, dead_time=0.5)
        await rig.up.write(True)
        yield rig


def pause_between(rig):
    return rig.relay_card.history[-1][0] - rig.board_sim.history[-1][0]


@pytest.mark.parametrize(
    "switch_on",
    [
        lambda rig: rig.down.write(True),
        lambda rig: rig.down.channel.write(True),
        lambda rig: rig.relays.pin(0).write(True),
        lambda rig: rig.relays.write(1),
        lambda rig: rig.poller.add("port", rig.relays.port()).write(1),
    ],
)
async def test_the_other_goes_off_first_and_the_dead_time_passes(rig, switch_on):
    await switch_on(rig)
    assert (rig.up.value, rig.down.value, rig.relay_card.latch) == (False, True, 0xFE)
    assert 0.5 <= pause_between(rig) < 0.55


async def test_the_dead_time_counts_from_the_off(rig):
    await rig.up.write(False)
    await asyncio.sleep(0.4)
    await rig.down.write(True)
    assert 0.5 <= pause_between(rig) < 0.55


async def test_the_dead_time_begins_anew_if_the_other_has_come_on_unnoticed(rig):
    await rig.up.write(False)
    await asyncio.sleep(5.2)
    rig.board_sim.exchange(b"!OBE01$")
    await rig.down.write(True)
    assert (rig.board_sim.latches["E"], pause_between(rig) >= 0.5) == (0, True)


@pytest.mark.parametrize("was_off", [False, True])
async def test_it_is_refused_while_the_other_cannot_be_reached(rig, was_off):
    await rig.up.write(not was_off)
    await asyncio.sleep(1)
    rig.board_sim.disconnect()
    with pytest.raises(xmodio.InterlockError, match="'up' cannot be confirmed off") as caught:
        await rig.down.write(True)
    await asyncio.sleep(5)
    assert (latches(rig.relay_card), caught.value.may_have_happened) == ([], False)


async def test_it_is_refused_while_a_fault_holds_the_other_on(rig):
    await rig.up.write(False)
    rig.relay_card.inputs = 0xFE
    await asyncio.sleep(0.2)
    with pytest.raises(xmodio.InterlockError, match="'down' cannot be confirmed off"):
        await rig.up.write(True)
    assert rig.board_sim.latches["E"] == 0


async def test_an_off_does_not_wait_and_replaces_a_waiting_on(rig):
    waiting = asyncio.create_task(rig.down.write(True))
    await asyncio.sleep(0.1)
    await asyncio.wait_for(rig.down.write(False), 0.02)
    with pytest.raises(xmodio.InterlockError, match="a later write has replaced it"):
        await waiting
    assert latches(rig.relay_card) == []


async def test_the_latest_on_replaces_one_that_still_waits(rig):
    waiting = asyncio.create_task(rig.down.write(True))
    await asyncio.sleep(0.1)
    await asyncio.wait_for(rig.up.write(True), 0.45)
    with pytest.raises(xmodio.InterlockError, match="a later write has replaced it"):
        await waiting
    assert (rig.up.value, latches(rig.relay_card)) == (True, [])


async def test_the_same_on_twice(rig):
    await asyncio.gather(rig.down.write(True), rig.down.write(True))
    assert (rig.up.value, latches(rig.relay_card)) == (False, [0xFE])


async def test_restore_does_not_bring_back_the_one_that_gave_way(rig):
    await rig.down.write(True)
    rig.board_sim.power_cycle()
    rig.sim.power_cycle()
    await asyncio.sleep(10)
    assert (rig.board_sim.latches["E"], latches(rig.relay_card)) == (0, [0xFE, 0xFF, 0xFE])


@pytest.mark.parametrize("through_us", [False, True])
async def test_two_that_are_found_on_are_both_switched_off(rig, through_us, caplog):
    await rig.modem.write(0x20, b"\xfe") if through_us else rig.relay_card.write(b"\xfe")
    await asyncio.sleep(0.05 if through_us else 1.1)
    assert (rig.board_sim.latches["E"], rig.relay_card.latch) == (0, 0xFF)
    await asyncio.sleep(10)
    assert latches(rig.relay_card) == [0xFE, 0xFF]
    assert caplog.text.count("'up' and 'down' are on together") == 1


@pytest.mark.parametrize("route", ["point", "channel"])
async def test_an_on_that_waits_at_the_end_is_refused(rig, route):
    waiting = asyncio.create_task((rig.down if route == "point" else rig.down.channel).write(True))
    await asyncio.sleep(0.1)
    await rig.poller.__aexit__(None, None, None)
    with pytest.raises(xmodio.NotRunningError):
        await waiting
    assert latches(rig.relay_card) == []


async def test_one_port():
    async with board_rig(timing=True) as rig, xmodio.Poller() as poller:
        up = poller.add("up", rig.board.pin("E", 0))
        down = poller.add("down", rig.board.pin("E", 1), safe=True)
        port = poller.add("port", rig.board.port("E"))
        poller.interlock(up, down, dead_time=1)
        with pytest.raises(xmodio.InterlockError, match="'up' and 'down' on together"):
            await port.write(3)
        for value in (1, 6, 1):
            await port.write(value)
    assert [value for _, _, value in rig.sim.history] == [1, 0, 6, 4, 1, 0, 2]


async def test_what_cannot_be_interlocked(rig):
    poller, up = rig.poller, rig.up
    brakes = [poller.add(f"brake {n}", rig.relays.pin(n), safe=True) for n in (1, 2)]
    for points, text in [
        ([up], "at least two"),
        ([up, poller.add("again", rig.board.pin("E", 0))], "'up' and 'again' are one output"),
        ([up, poller.add("door", rig.switches.pin(0))], "'door' is none"),
        ([up, "down"], "no point 'down'"),
        (brakes, "both be safe when on"),
    ]:
        with pytest.raises(ValueError, match=text):
            poller.interlock(*points)
    with pytest.raises(ValueError, match="is interlocked"):
        poller.remove(up)


async def test_restore_does_not_bring_back_what_a_refused_on_was_to_replace():
    async with modem_rig(timing=True) as rig, xmodio.Poller() as poller:
        up = poller.add("up", rig.relays.pin(0), restore=True)
        down = poller.add("down", rig.relays.pin(1), restore=True)
        poller.interlock(up, down, dead_time=0.5)
        await up.write(True)
        rig.sim.power_off()
        await asyncio.sleep(2)
        with pytest.raises(xmodio.XmodioError):
            await down.write(True)
        rig.sim.power_on()
        await asyncio.sleep(8)
        assert rig.relay_card.latch & 1, "the shutter runs up after the user asked for down"


async def test_a_ports_safe_value_that_an_interlock_forbids_is_refused_at_once():
    async with board_rig() as rig:
        poller = xmodio.Poller()
        up, down = (poller.add(f"e{pin}", rig.board.pin("E", pin)) for pin in (0, 1))
        poller.add("port", rig.board.port("E"), safe=0b11)
        with pytest.raises(ValueError, match="safe"):
            poller.interlock(up, down)
        poller.remove("port")
        poller.interlock(up, down, dead_time=3)
        for safe, text in [(0b11, "both be safe when on"), (0b01, "longer `safe_timeout`")]:
            with pytest.raises(ValueError, match=text):
                poller.add("port", rig.board.port("E"), safe=safe)
        assert list(poller.points) == ["e0", "e1"]


async def test_the_dead_times_of_two_interlocks_run_together():
    async with board_rig(timing=True) as rig, xmodio.Poller() as poller:
        a, b, c = (poller.add(f"e{pin}", rig.board.pin("E", pin)) for pin in range(3))
        poller.interlock(a, b, dead_time=1)
        poller.interlock(a, c, dead_time=1)
        await b.write(True)
        await c.write(True)
        async with asyncio.timeout(1.5):
            await a.write(True)
