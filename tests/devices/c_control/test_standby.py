import asyncio
import datetime

import pytest

import xmodio
from tests.devices.c_control.readings import READINGS
from tests.support import ScriptedDevice, requests_seen
from xmodio import CControlStation
from xmodio.ccbasic import Program, compile_source
from xmodio.sim.c_control import CControlSimulator

pytestmark = pytest.mark.virtual_time

VERSION = (b"\x01", b"CCTRL-BASIC Version 1.1 (20.12.96)\r")
PROGRAM = Program(bytes(range(256)) + b"\xff", b"\x9d\x81")
LOGGER = "define i word\nopen#\nfor i=-2 to 2\nprint# i*16000\nnext\nclose#"


@pytest.fixture(params=READINGS)
def sim(request):
    return CControlSimulator(**request.param)


@pytest.fixture
async def station(sim):
    async with CControlStation.open(sim.transport()) as station:
        yield station


async def run_program(sim, source):
    sim.machine.load(compile_source(source))
    sim.press_start()
    await asyncio.sleep(0.5)


async def test_an_upload_in_literal_bytes():
    device = ScriptedDevice(
        VERSION, (b"\x02\x00", b"\x00"), (b"\x01", b"\x01"), (b"\xff", b"\xff"), (b"\3", b"1\r\xff")
    )
    async with CControlStation.open(device) as station:
        await station.upload(Program(b"\xff"))
    device.assert_played()


async def test_an_upload_that_does_not_read_back():
    device = ScriptedDevice(
        VERSION, (b"\x02\x00", b"\x00"), (b"\x01", b"\x01"), (b"\xff", b"\xff"), (b"\3", b"1\r\xfe")
    )
    async with CControlStation.open(device, retries=0) as station:
        with pytest.raises(xmodio.ProtocolError, match=r"does not read back.*Do not press Start"):
            await station.upload(Program(b"\xff"))


async def test_opening_sends_nothing(sim, station):
    await asyncio.sleep(5)
    assert requests_seen(sim) == []


async def test_upload_and_download(sim, station):
    reports = []
    await station.upload(PROGRAM, progress=lambda *report: reports.append(report))
    assert (reports[0], reports[-1], reports) == ((0, 259), (259, 259), sorted(reports))
    assert await station.download() == Program(PROGRAM.code)
    await station.upload_syscode(b"\x4f")
    assert await station.download_syscode() == b"\x4f\x81" + bytes(253)
    assert sim.machine.overruns == 0


@pytest.mark.parametrize("options", ["", "timing=1", "timing=1&byte_gap=0.002"])
async def test_the_largest_program(options):
    program = Program(bytes(range(46)) * 178)
    async with CControlStation.open(f"sim://c-control?{options}") as station:
        await station.upload(program)
        assert await station.download() == program


@pytest.mark.parametrize("direction", ["request", "reply"])
@pytest.mark.parametrize("fault", ["drop", "corrupt"])
async def test_a_spoiled_upload_stops_at_once_and_sends_nothing_more(
    sim, station, fault, direction
):
    getattr(sim.faults, fault)(direction, at=100)
    with pytest.raises(xmodio.XmodioError, match="press Reset, and upload again") as caught:
        await station.upload(Program(PROGRAM.code))
    assert caught.value.may_have_happened
    requests_seen(sim)
    for call in (station.status(), station.send(b"x")):
        with pytest.raises(xmodio.DeviceError, match="an upload has failed"):
            await call
    assert requests_seen(sim) == []
    with pytest.raises(xmodio.DeviceError, match=r"unfinished upload.*press Reset"):
        await station.upload(PROGRAM)
    sim.press_reset()
    await station.upload(PROGRAM)
    assert sim.machine.eeprom[4:261] == PROGRAM.code


@pytest.mark.parametrize("at", [3, 35, 36, 100, 400])
async def test_a_damaged_download_is_repeated(sim, station, at):
    sim.machine.load(PROGRAM)
    sim.faults.corrupt("reply", at=at, mask=2)
    assert (await station.download()).code == PROGRAM.code
    assert sim.faults.count == 1


async def assert_nothing_is_overwritten(sim, station, call):
    """`call` fails, and neither it nor what a poller may send next changes any memory."""
    eeprom = sim.machine.eeprom
    with pytest.raises(xmodio.XmodioError, match="press Reset"):
        await call
    for later in (station.status(), station.send(b"text")):
        with pytest.raises(xmodio.DeviceError, match="as code"):
            await later
    sim.press_reset()
    assert sim.machine.eeprom == eeprom
    assert await station.download_syscode() == b"\x81" + bytes(254)
    await station.send(b"text")


@pytest.mark.parametrize("at", [1, 2])
@pytest.mark.parametrize("call", ["download", "download_syscode"])
async def test_a_read_command_that_noise_turns_into_a_load_is_not_repeated(sim, station, call, at):
    await run_program(sim, LOGGER + "\nsyscode &H81 sysend")
    sim.faults.corrupt("request", at=at, mask=1)  # 3 becomes 2, and 9 becomes 8
    await assert_nothing_is_overwritten(sim, station, getattr(station, call)())


@pytest.mark.parametrize(
    "time",
    [
        "2026-05-15 12:30:02",
        "2026-05-15 12:08:30",
        "2026-05-19 12:30:30",
        "2026-02-20 12:30:30",
        "2002-05-16 12:30:30",
    ],
)
async def test_a_time_without_its_command_byte_loads_nothing(sim, station, time):
    await run_program(sim, LOGGER + "\nsyscode &H81 sysend")
    sim.faults.drop("request", at=1)
    call = station.set_clock(datetime.datetime.fromisoformat(time))
    await assert_nothing_is_overwritten(sim, station, call)


async def test_a_data_file_whose_length_arrives_as_zero_is_not_empty(sim, station):
    await run_program(sim, LOGGER)
    sim.faults.drop("reply", at=len(VERSION[1]))  # of "10"
    with pytest.raises(xmodio.ProtocolError, match="Press Reset"):
        await station.read_data_file()


@pytest.mark.parametrize("source", ["#x goto x", '#x print "busy": goto x'])
async def test_no_code_is_sent_to_a_running_program(sim, station, source):
    await run_program(sim, source)
    with pytest.raises(xmodio.XmodioError, match="press Reset") as caught:
        await station.upload(PROGRAM)
    assert not caught.value.may_have_happened
    assert set(b"".join(requests_seen(sim))) <= {1}


async def test_set_clock(sim, station):
    time = datetime.datetime(2026, 3, 2, 13, 8, 9)
    await station.set_clock(time)
    assert abs(sim.machine.clock - time) <= datetime.timedelta(seconds=1)


async def test_a_clock_byte_that_is_lost_is_noticed(sim, station):
    sim.faults.drop("request", at=3)
    with pytest.raises(xmodio.ReplyTimeoutError, match="clock may be wrong"):
        await station.set_clock()


async def test_the_data_file_ends_at_its_length_and_needs_a_reset(sim, station, caplog):
    await run_program(sim, LOGGER)
    assert await station.read_data_file() == [-32000, -16000, 0, 16000, 32000]
    assert "press Reset" in caplog.text
    with pytest.raises(xmodio.ProtocolError, match="press Reset"):
        await station.version()
    with pytest.raises(xmodio.ReplyTimeoutError, match=r"only (nothing|00) in"):
        await station.receive(2, timeout=1)
    sim.press_reset()
    await station.upload(PROGRAM)
    caplog.clear()
    assert await station.read_data_file() == []
    assert caplog.text == ""


async def test_a_full_data_file_of_the_longest_words():
    source = "open#\n#x print# &H8000: print# -32767: if filefree > 1 then x\nclose#"
    sim = CControlSimulator(timing=True, program=compile_source(source), start=True)
    sim.machine.run(60)
    async with CControlStation.open(sim.transport()) as station:
        assert await station.read_data_file() == [-32768, -32767] * 2037


async def test_a_blank_station(caplog):
    sim = CControlSimulator(timing=True, blank=True)
    async with CControlStation.open(sim.transport()) as station:
        assert await station.download() == Program(b"\xff")
        assert await station.read_data_file() == []
        assert "press Reset" in caplog.text
        with pytest.raises(xmodio.ReplyTimeoutError, match="only nothing"):
            await station.receive(timeout=1)
        sim.press_reset()
        await station.upload(PROGRAM)


async def test_a_short_timeout_is_enough_for_an_upload(sim):
    async with CControlStation.open(sim.transport(), timeout=0.05, retries=0) as station:
        await station.upload(PROGRAM)
    assert sim.machine.eeprom[4:261] == PROGRAM.code


async def test_lines_and_bytes(sim, station):
    await run_program(
        sim, 'define a word\nprint "°C?"\ninput a: print a*2\n#x get a: put a+1: goto x'
    )
    await station.send_line("-21", cr=True)
    assert [await station.receive_line(), await station.receive_line()] == ["°C?", "-42"]
    await station.send(b"\x00HAL")
    with pytest.raises(xmodio.ReplyTimeoutError, match="press Start"):
        await station.receive(5, timeout=1)
    assert await station.receive(4) == b"\x01IBM"


async def test_output_is_not_joined_across_a_lost_port(sim, station):
    await run_program(sim, 'print "12";: pause 50: print "3";: pause 200: print "4"')
    sim.disconnect()
    await asyncio.sleep(1)
    with pytest.raises(xmodio.PortError):
        await station.receive_line()
    sim.reconnect()
    await asyncio.sleep(5)
    with pytest.raises(xmodio.PortError, match="lost for a while"):
        await station.receive_line()


async def test_output_that_nobody_reads_is_bounded():
    device = ScriptedDevice()
    async with CControlStation.open(device) as station:
        device.receiver.data_received(bytes(70_000))
        assert len(await station.receive(65536)) == 65536
        with pytest.raises(xmodio.ProtocolError, match="output is lost"):
            await station.receive()


@pytest.mark.parametrize(
    "call",
    [
        *(lambda s, byte=byte: s.send(bytes([65, byte])) for byte in (1, 2, 3, 8, 9, 13, 14)),
        lambda s: s.send(b"123456789"),
        lambda s: s.send("text"),
        lambda s: s.send_line("a\tb"),
        lambda s: s.upload(b"\xff"),
        lambda s: s.upload_syscode(bytes(256)),
        lambda s: s.set_clock("now"),
        lambda s: s.write_pin("K1", "off"),
        lambda s: s.write_pin("F1", True),
        lambda s: s.release_pin("K1"),
        lambda s: s.read_analog("T1"),
        lambda s: s.read_pin(7),
        *(lambda s, hertz=hertz: s.set_tone(hertz) for hertz in (1, 4001, 6000, 11_000)),
        lambda s: s.channel("TONE").write(25_000),
    ],
)
async def test_a_wrong_argument_sends_nothing(call):
    device = ScriptedDevice()
    async with CControlStation.open(device) as station:
        with pytest.raises((ValueError, TypeError)):
            await call(station)
    device.assert_played()
