import numpy
import pytest

import xmodio
from tests.rigs import board_rig
from tests.support import requests_seen
from xmodio.sim import MCB537Simulator
from xmodio.sim.mcb537 import READINGS


@pytest.fixture(
    params=["pty", *(pytest.param(name, marks=pytest.mark.virtual_time) for name in READINGS)]
)
async def rig(request):
    async with board_rig(request.param, greeted=False, **READINGS.get(request.param, {})) as rig:
        rig.reading = READINGS.get(request.param, {})
        yield rig


async def test_opening_and_closing_send_nothing(rig):
    await rig.board.close()
    assert requests_seen(rig.sim) == []


async def test_ports(rig):
    board = rig.board
    rig.sim.inputs.update(A=0x12, B=0x34, D=0x78)
    await board.write_port("E", 0x27)
    await board.set_bits("E", 0xC1)
    await board.clear_bits("e", 0x06)
    await board.set_ports("FH")
    await board.clear_ports("H")
    await board.write_port("B", 0xF0)
    assert await board.read_back("E") == 0xE1
    assert await board.read_port("A") == 0x12
    assert await board.read_ports("ABD") == {"A": 0x12, "B": 0x30, "D": 0x78}
    expected = [0xFF, 0xF0, 0xFF, 0x78, 0xE1, 0xFF, 0, 0]
    assert await board.status() == dict(zip("ABCDEFGH", expected, strict=True))


async def test_analog(rig):
    rig.sim.analog[3] = 1.25
    assert await rig.board.read_analog(3) == xmodio.AnalogValue(64, 1.25)
    assert await rig.board.read_analog(3, bits=10) == xmodio.AnalogValue(256, 1.25)
    assert await rig.board.input(3).read() == 1.25


async def test_the_largest_burst_reports_progress_and_reaches_numpy_without_a_copy(rig):
    rig.sim.analog[2], steps = 2.5, []
    burst = await rig.board.read_burst(2, 32768, interval=1e-4, progress=lambda *p: steps.append(p))
    samples = numpy.asarray(burst)
    assert (samples.dtype, samples.shape, set(samples)) == (numpy.uint8, (32768,), {128})
    assert samples.ctypes.data == burst.buffer_info()[0]
    assert (burst.interval, burst.volts()[0], rig.sim.sample_microseconds) == (1e-4, 2.5, 100)
    assert steps == sorted(steps)
    assert steps[-1] == (32768, 32768)


async def test_a_burst_has_its_interval_even_after_an_unnoticed_power_cut(rig):
    await rig.board.set_sample_interval(0.001)
    rig.sim.power_cycle()
    assert (await rig.board.read_burst(0, 2)).interval == 0.001
    assert rig.sim.sample_microseconds == 1000


async def test_a_failing_progress_callback_does_not_break_the_burst(rig):
    assert len(await rig.board.read_burst(0, 10, progress=lambda *_: 1 / 0)) == 10


async def test_modules(rig):
    await rig.board.declare("OPTOIN-32")
    if not rig.reading.get("lacks_optoout"):
        await rig.board.declare("OPTOOUT-32")
        assert rig.sim.modules == ["OPTOIN-32", "OPTOOUT-32"]
    requests_seen(rig.sim)
    for forbidden in (rig.board.write_port("A", 0), rig.board.clear_ports("CE")):
        with pytest.raises(ValueError, match="input of OPTOIN-32"):
            await forbidden
    with pytest.raises(ValueError, match="cannot share port C"):
        await rig.board.declare("OPTOIO-8")
    assert requests_seen(rig.sim) == []
    await rig.board.reset()
    await rig.board.write_port("A", 0)
    assert (rig.sim.modules, rig.sim.latches["A"]) == ([], 0)


async def test_a_module_that_another_program_declared_is_the_boards_to_refuse(rig):
    rig.sim.exchange(b"#IHOIO8$")
    with pytest.raises(xmodio.DeviceError, match="0592"):
        await rig.board.declare("OPTOIN-32")
    with pytest.raises(xmodio.DeviceError, match="0508"):
        await rig.board.write_port("C", 0)


@pytest.mark.parametrize(("which", "code"), [("timer", 3333), ("oscillator", 2222)])
async def test_unlocking_restores_settings_and_no_output(rig, which, code):
    await rig.board.declare("OPTOIO-8")
    await rig.board.set_sample_interval(50e-6)
    await rig.board.write_port("E", 0xFF)
    rig.sim.watchdog_reset(which)
    for _ in range(2):
        with pytest.raises(xmodio.WatchdogError, match="unlock") as caught:
            await rig.board.write_port("F", 1)
    assert (caught.value.code, caught.value.may_have_happened) == (code, False)
    await rig.board.unlock()
    assert (rig.sim.modules, rig.sim.sample_microseconds) == (["OPTOIO-8"], 50)
    assert (await rig.board.read_back("E"), await rig.board.read_back("F")) == (0, 0)


@pytest.mark.virtual_time
async def test_the_watchdog_test_locks_the_board():
    async with board_rig() as rig:
        await rig.board.trigger_watchdog()
        assert rig.sim.lock == "timer"


@pytest.mark.virtual_time
async def test_modules_given_to_open_are_declared_before_the_first_request():
    async with board_rig(driver={"modules": ["optoio8"]}, greeted=False) as rig:
        await rig.board.read_port("C")
        assert requests_seen(rig.sim)[-2:] == [b"#IHOIO8$", b"!IC$"]


async def test_channels(rig):
    rig.sim.inputs["A"] = 0x02
    await rig.board.pin("E", 3).write(True)
    await rig.board.pin("C", 0, output=True, active_low=True).write(True)
    await rig.board.port("F", active_low=True).write(0x01)
    assert [rig.sim.latches[port] for port in "CEF"] == [0xFE, 0x08, 0xFE]
    assert await rig.board.pin("A", 1).read() is True
    assert await rig.board.port("A", active_low=True).read() == 0xFD
    assert await rig.board.port("F", active_low=True).read() == 0x01


@pytest.mark.parametrize(
    ("call", "error", "text"),
    [
        (lambda b: b.write_port("D", 0), ValueError, "A, B, C, E, F, G, H"),
        (lambda b: b.write_port("", 0), ValueError, "port must be"),
        (lambda b: b.write_port("AB", 0), ValueError, "port must be"),
        (lambda b: b.write_port(4, 0), TypeError, "letters"),
        (lambda b: b.write_port("E", 256), ValueError, "0 to 255"),
        (lambda b: b.write_port("E", True), TypeError, "0 to 255"),
        (lambda b: b.set_bits("E", 1.0), TypeError, "0 to 255"),
        (lambda b: b.read_port("E"), ValueError, "A, B, C, D"),
        (lambda b: b.read_ports(""), ValueError, "at least one"),
        (lambda b: b.read_back("D"), ValueError, "port must be"),
        (lambda b: b.read_analog(8), ValueError, "0 to 7"),
        (lambda b: b.read_analog(0, bits=12), ValueError, "8 or 10"),
        (lambda b: b.read_burst(0, 1), ValueError, "2 to 32768"),
        (lambda b: b.read_burst(0, 32769), ValueError, "2 to 32768"),
        (lambda b: b.set_sample_interval(21e-6), ValueError, "steps of 2e-6"),
        (lambda b: b.set_sample_interval(50), ValueError, "seconds"),
        (lambda b: b.declare("REL-8"), ValueError, "OPTOIO-8, OPTOIN-32"),
        (lambda b: b.pin("E", 0).write("off"), TypeError, "True or False"),
        (lambda b: b.pin("A", 0).write(True), TypeError, "is an input"),
        (lambda b: b.pin("D", 0, output=True), ValueError, "port must be"),
    ],
)
async def test_wrong_arguments_raise_before_a_byte_is_sent(call, error, text):
    async with board_rig(greeted=False) as rig:
        with pytest.raises(error, match=text):
            await call(rig.board)
        assert rig.board.statistics.bytes_sent == 0


async def test_a_pty_opens_twice_in_a_row_with_the_default_7e1():
    sim = MCB537Simulator()
    async with sim.serve_pty() as path:
        for value in (1, 2):
            async with xmodio.MCB537.open(path, timeout=5) as board:
                assert await board.read_back("E") == value - 1
                await board.write_port("E", value)
