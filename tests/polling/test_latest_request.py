"""An output follows its latest request, by whichever route that came."""

import asyncio
import contextlib

import pytest

import xmodio
from tests.rigs import board_rig, latches, modem_rig
from xmodio import Quality
from xmodio.sim import I2HAAModel

pytestmark = pytest.mark.virtual_time

DAC_ROUTES = {
    "channel": lambda rig, point: point.channel.write(2.0),
    "driver": lambda rig, point: rig.analog.write(2.0),
    "raw": lambda rig, point: rig.modem.write(0x48, [0x40, 51]),
    "raw with a read": lambda rig, point: rig.modem.write_then_read(0x48, [0x40, 51], 2),
}
OFF_ROUTES = {
    "channel": lambda board: board.pin("E", 0).write(False),
    "port": lambda board: board.port("E").write(0),
    "clear_bits": lambda board: board.clear_bits("E", 1),
    "clear_ports": lambda board: board.clear_ports("EF"),
    "write_port": lambda board: board.write_port("E", 0),
    "reset": lambda board: board.reset(),
}


def history(sim):
    return [value for _, _, value in sim.history]


@pytest.mark.parametrize("route", DAC_ROUTES.values(), ids=DAC_ROUTES)
async def test_restore_brings_back_the_latest_voltage(route):
    async with modem_rig(timing=True) as rig, xmodio.Poller() as poller:
        valve = poller.add("valve", rig.analog.output(), restore=True)
        await valve.write(8.0)
        await route(rig, valve)
        assert (valve.reading.value, valve.reading.quality) == (2.0, Quality.GOOD)
        await asyncio.sleep(1.5)
        rig.sim.power_cycle()
        await asyncio.sleep(5)
    assert [volts for _, volts in rig.analog_card.history if volts] == [8.0, 2.0, 2.0]


@pytest.mark.parametrize("unplugged", [False, True])
@pytest.mark.parametrize("route", OFF_ROUTES.values(), ids=OFF_ROUTES)
async def test_a_relay_that_was_switched_off_is_not_restored(route, unplugged):
    async with board_rig(timing=True) as rig, xmodio.Poller() as poller:
        pump = poller.add("pump", rig.board.pin("E", 0), restore=True)
        await pump.write(True)
        if unplugged:
            rig.sim.disconnect()
            await asyncio.sleep(0.01)
        with contextlib.suppress(xmodio.PortError):
            await route(rig.board)
        rig.sim.power_cycle()
        rig.sim.reconnect()
        await asyncio.sleep(10)
    assert history(rig.sim) == [1, 0]


async def test_a_cancelled_request_is_not_sent_and_nothing_older_is_restored():
    async with board_rig(timing=True) as rig, xmodio.Poller() as poller:
        port = poller.add("port", rig.board.port("E"), restore=True)
        await port.write(1)
        burst = asyncio.create_task(rig.board.read_burst(0, 100))
        await asyncio.sleep(0.05)
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(port.write(2), 0.01)
        await burst
        rig.sim.power_cycle()
        await asyncio.sleep(10)
    assert history(rig.sim) == [1, 0]


async def test_a_port_is_restored_to_the_latest_request_of_each_pin():
    async with board_rig(timing=True) as rig, xmodio.Poller() as poller:
        port = poller.add("port", rig.board.port("E"), restore=True)
        await port.write(0b0111)
        await rig.board.clear_bits("E", 0b0001)
        await poller.add("pin", rig.board.pin("E", 3)).write(True)
        rig.sim.power_cycle()
        await asyncio.sleep(5)
        assert (rig.sim.latches["E"], port.reading.value) == (0b1110, 0b1110)


async def test_requests_go_out_in_the_order_of_their_calls():
    async with board_rig(timing=True) as rig, xmodio.Poller() as poller:
        pump = poller.add("pump", rig.board.pin("E", 0))
        await asyncio.gather(pump.write(True), rig.board.clear_bits("E", 1))
        assert (history(rig.sim), pump.reading.value) == ([1, 0], False)


async def test_a_write_of_the_old_value_is_sent_after_an_unnoticed_power_cut():
    async with modem_rig(timing=True) as rig, xmodio.Poller(readback=3600) as poller:
        valve = poller.add("valve", rig.analog.output())
        pump = poller.add("pump", rig.relays.pin(0))
        for _ in range(3):
            await asyncio.gather(valve.write(8.0), pump.write(True))
            assert (rig.analog_card.output, rig.relay_card.latch) == (8.0, 0xFE)
            rig.analog_card.power_cycle()
            rig.relay_card.power_cycle()
            await asyncio.sleep(0.101)


@pytest.mark.parametrize("route", ["channel", "driver", "raw"])
@pytest.mark.parametrize("modem_too", [False, True])
async def test_a_second_power_cut_is_noticed_just_after_a_lost_output_is_written(route, modem_too):
    async with modem_rig(timing=True) as rig, xmodio.Poller(readback=3600) as poller:
        valve = poller.add("valve", rig.analog.output())
        await poller.refresh()
        await valve.write(8.0)
        if modem_too:
            rig.sim.power_off()
            await poller.refresh()
            rig.sim.power_on()
        else:
            rig.analog_card.power_cycle()
        await asyncio.sleep(3)
        await poller.refresh()
        assert isinstance(valve.reading.error, xmodio.OutputLostError)
        await DAC_ROUTES[route](rig, valve)
        assert valve.value == rig.analog_card.output == 2.0
        rig.analog_card.power_cycle()
        await poller.refresh()
        assert isinstance(valve.reading.error, xmodio.OutputLostError)


async def test_an_output_that_cannot_be_read_back_is_always_sent():
    card = I2HAAModel()
    async with modem_rig(cards=[card], timing=True) as rig, xmodio.Poller() as poller:
        valve = poller.add("valve", xmodio.I2HAA(rig.modem, 0x58).output(0))
        await valve.write(5.0)
        card.power_cycle()
        await valve.write(5.0)
    assert card.codes[0] == 500


async def test_the_reading_follows_a_direct_call_at_once():
    async with board_rig(timing=True) as rig, xmodio.Poller() as poller:
        pump, port = poller.add("pump", rig.board.pin("E", 0)), poller.add("e", rig.board.port("E"))
        await poller.refresh()
        await rig.board.set_bits("E", 1)
        assert (pump.reading.value, port.reading.value) == (True, 1)
        await pump.write(True)
        assert (pump.reading.value, pump.reading.quality) == (True, Quality.GOOD)


async def test_an_unconfirmed_direct_call_does_not_leave_the_point_good():
    async with board_rig(timing=True) as rig, xmodio.Poller(readback=3600) as poller:
        pump = poller.add("pump", rig.board.pin("E", 0))
        await poller.refresh()
        rig.sim.faults.drop("reply", count=200)
        with pytest.raises(TimeoutError):
            await rig.board.set_bits("E", 1)
        assert (rig.sim.latches["E"], pump.reading.quality) == (1, Quality.BAD)


async def test_off_then_on_keeps_its_order_behind_a_lamp():
    async with board_rig(timing=True) as rig, xmodio.Poller() as poller:
        up, down, lamp = (poller.add(str(n), rig.board.pin("E", n)) for n in range(3))
        await up.write(True)
        await asyncio.gather(lamp.write(True), up.write(False), down.write(True))
    assert history(rig.sim) == [0b001, 0b101, 0b100, 0b110]


async def test_a_write_does_not_merge_past_one_to_another_port():
    async with board_rig(timing=True) as rig, xmodio.Poller() as poller:
        lamp, down = (poller.add(str(n), rig.board.pin("E", n)) for n in range(2))
        up = poller.add("up", rig.board.pin("F", 0))
        await up.write(True)
        rig.sim.history.clear()
        await asyncio.gather(lamp.write(True), up.write(False), down.write(True))
    assert [entry[1:] for entry in rig.sim.history] == [("E", 1), ("F", 0), ("E", 3)]


async def test_a_repair_does_not_put_back_a_value_that_the_failed_write_replaces():
    async with modem_rig(timing=True, driver={"retries": 0}) as rig:
        await rig.analog.write(8.0)
        rig.sim.faults.drop("request", at=3, count=1000)
        with pytest.raises(TimeoutError):
            await rig.analog.write(2.0)
        await asyncio.sleep(3)
        rig.sim.faults.clear()
        await rig.modem.ident()
    assert latches(rig.analog_card) == [0.0, 8.0, 10.0, 2.0]
