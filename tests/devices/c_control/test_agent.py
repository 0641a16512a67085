import asyncio
import contextlib
import random
import sys

import pytest

import xmodio
from tests.devices.c_control.readings import READINGS
from tests.support import ROOT, requests_seen
from xmodio import AnalogValue, CControlStation, Poller, Quality
from xmodio.protocol.c_control.terminals import OUTPUTS
from xmodio.sim.c_control import CControlSimulator

virtual = pytest.mark.virtual_time
RELEASED_AGENT = ROOT / "tests" / "released" / "0.1.0" / "agent.dat"
AS_INSTALLED = {"agent": False, "program": RELEASED_AGENT, "start": True, "timing": True}


@pytest.fixture(params=[*READINGS, pytest.param(AS_INSTALLED, id="agent of 0.1.0")])
def sim(request):
    return CControlSimulator(**{"agent": True} | request.param)


@pytest.fixture
async def station(sim):
    async with CControlStation.open(sim.transport()) as station:
        yield station


def changes(sim):
    return [(change.name, change.level) for change in sim.machine.history]


async def until(point, quality):
    async with asyncio.timeout(30):
        if point.reading.quality is not quality:
            async for reading in point.updates():
                if reading.quality is quality:
                    return


@virtual
async def test_one_request_fetches_all_inputs(sim, station):
    machine = sim.machine
    machine.set_input("P2", False)
    machine.press_key("F3")
    machine.set_volts("A4", 2.55)
    machine.set_temperature("T2", -24.5)
    machine.set_analog("mains", 0)
    machine.set_frequency(30_000)
    names = ["p1", "P2", "F1", "f3", "K1", "a4", "T1", "t2", "supply", "Mains", "frequency", "tone"]
    poller = Poller()
    points = [poller.add(name, station.channel(name), period=60) for name in names]
    async with poller:
        await asyncio.sleep(1)
        values = [point.reading.value for point in points]
    assert values == [True, False, False, True, False, 2.55, 20, -24.5, 120, False, 30_000, 0]
    assert (len(requests_seen(sim)), changes(sim)) == (1, [])
    assert await station.read_analog("a4") == AnalogValue(255, 2.55)
    assert await station.read_temperature("t1") == 20


@virtual
async def test_each_output_moves_alone(sim, station):
    for name in OUTPUTS:
        for level in (True, False):
            await station.write_pin(name.lower(), level)
            assert await station.read_pin(name) is level
    assert changes(sim) == [(name, level) for name in OUTPUTS for level in (True, False)]


@virtual
async def test_a_released_terminal_is_an_input_again(sim, station, caplog):
    await station.write_pin("P6", False)
    await station.release_pin("P6")
    assert await station.read_pin("P6")
    await station.write_pin("P6", False)
    assert changes(sim) == [("P6", False), ("P6", None), ("P6", False)]
    assert caplog.text == ""


@virtual
async def test_tone(sim, station):
    await station.set_tone(440)
    assert sim.machine.tone == await station.channel("TONE").read() == 250_000 / 568
    await station.set_tone(0)
    assert sim.machine.tone == 0


@virtual
@pytest.mark.parametrize(
    ("tone", "frequency"), [(4000, 0), (0, 30_000), (1100, 30_000), (4000, 17_000)]
)
async def test_a_busy_station_still_switches_at_the_first_try(sim, tone, frequency, caplog):
    sim.machine.set_frequency(frequency)
    async with CControlStation.open(sim.transport(), timeout=0.1, retries=0) as station:
        await station.status()
        await station.set_tone(tone)
        assert sim.machine.tone == pytest.approx(tone, rel=0.01)
        for level in (True, False):
            await station.write_pin("K1", level)
            assert await station.read_pin("K1") is level
    assert caplog.text == ""


@virtual
async def test_a_tone_that_would_leave_the_agent_no_time_is_refused(sim, station):
    sim.machine.set_frequency(30_000)
    await station.status()
    await station.write_pin("K1", True)
    with pytest.raises(xmodio.DeviceError, match="30,000 Hz at the frequency input") as caught:
        await station.set_tone(4000)
    assert (caught.value.may_have_happened, sim.machine.tone) == (False, 0)
    await station.write_pin("K1", False)


@virtual
async def test_a_frequency_that_rises_under_a_tone_is_warned_of_once(sim, station, caplog):
    await station.set_tone(4000)
    sim.machine.set_frequency(19_000)
    for _ in range(2):
        await station.status()
    assert caplog.text.count("Switch the tone off") == 1
    await station.set_tone(0)


@virtual
async def test_writes_merge_and_open_before_they_close(sim, station):
    poller = Poller()
    up = poller.add("up", station.pin("K1"), safe=False)
    down = poller.add("down", station.pin("K2"))
    lamp = poller.add("lamp", station.pin("P1", output=True, active_low=True))
    async with poller:
        await down.write(True)
        sim.machine.history.clear()
        await asyncio.gather(up.write(True), down.write(False), lamp.write(True))
        await poller.refresh()
        assert lamp.reading.value is True
    assert changes(sim) == [("K2", False), ("P1", False), ("K1", True), ("K1", False)]


@virtual
async def test_active_low_outputs_also_open_before_they_close(sim, station):
    poller = Poller()
    up = poller.add("up", station.pin("P1", output=True, active_low=True))
    down = poller.add("down", station.pin("P2", output=True, active_low=True))
    async with poller:
        await down.write(True)
        await asyncio.gather(up.write(True), down.write(False))
    assert changes(sim) == [("P2", False), ("P2", True), ("P1", False)]


@virtual
@pytest.mark.parametrize(("name", "value"), [("K1", True), ("P1", True), ("TONE", 500)])
async def test_an_output_lost_between_two_polls_goes_bad(sim, station, name, value):
    channel = station.channel(name, output=True)
    await channel.write(value)
    sim.power_cycle()
    sim.press_start()
    with pytest.raises(xmodio.OutputLostError):
        await channel.read()
    await channel.write(value)
    assert await channel.read() == value


@virtual
async def test_standby_calls_work_after_the_agent_has_failed(sim, station):
    sim.press_reset()
    for _ in range(2):
        with pytest.raises(xmodio.ReplyTimeoutError, match="press Start"):
            await station.write_pin("K1", True)
    assert "1.1" in await station.version()
    sim.press_start()
    assert not await station.read_pin("K1")


@virtual
async def test_a_noisy_line_gives_no_wrong_value_and_moves_no_other_output(sim, station):
    dice, asked, done = random.Random(1), [], 0
    sim.faults.at_random(0.3, seed=1)
    for turn in range(60):
        sim.machine.set_analog("A1", turn)
        with contextlib.suppress(xmodio.XmodioError):
            asked.append(("K1", dice.random() < 0.5))
            await station.write_pin(*asked[-1])
            assert sim.machine.output("K1") is asked[-1][1]
            assert (await station.read_analog("A1")).raw == turn
            done += 1
    remaining = iter(asked)
    assert all(change in remaining for change in changes(sim))
    assert sim.faults.count > 30
    assert done > 45


@pytest.mark.parametrize(
    ("name", "options"),
    [("K3", {}), ("F1", {"output": True}), ("A1", {"output": True}), ("T1", {"active_low": True})],
)
def test_a_channel_that_does_not_exist(name, options):
    with pytest.raises(ValueError, match=name):
        CControlStation.open("sim://c-control").channel(name, **options)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")
async def test_from_upload_to_power_cut_over_a_pty():
    sim = CControlSimulator()
    async with sim.serve_pty() as path, CControlStation.open(path, timeout=0.3) as station:
        await station.install_agent()
        sim.press_start()
        poller = Poller(readback=0.05)
        room = poller.add("room", station.input("T1"), period=0.02)
        relay = poller.add("relay", station.pin("K1"))
        async with poller:
            await room.wait_for(20, timeout=10)
            await relay.write(True)
            assert sim.machine.output("K1")

            eeprom = sim.machine.eeprom
            sim.power_cycle()
            for point in (room, relay):
                await until(point, Quality.BAD)
                assert "press Start" in str(point.reading.error)
            requests_seen(sim)
            await poller.refresh()
            polls = b"".join(requests_seen(sim)).decode()
            assert polls.startswith("r")
            assert polls.isprintable()
            assert sim.machine.eeprom == eeprom

            sim.press_start()
            await until(room, Quality.GOOD)
            await poller.refresh()
            assert isinstance(relay.reading.error, xmodio.OutputLostError)
    assert changes(sim) == [("K1", True), ("K1", None)]
