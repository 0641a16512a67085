"""The stand-by firmware and the agent, byte by byte, and the simulator's clock."""

import asyncio

import pytest

from xmodio.ccbasic import compile_source
from xmodio.devices.c_control import CControlStation
from xmodio.devices.c_control.agent import agent_program
from xmodio.protocol.c_control import agent
from xmodio.sim.c_control import CControlSimulator, Machine

K1_ON = agent.drive(1, 0x4000, True).frame


def test_standby_commands():
    station = CControlSimulator()
    assert station.exchange(b"x\0\x01") == b"CCTRL-BASIC Version 1.1 (20.12.96)\r"
    assert station.exchange(b"\x03\r") == b"1\r\xff0\r"
    assert station.exchange(b"\x02\x00\x02\x01\xff") == b"\x00\x02\x01\xff"
    assert station.machine.eeprom[:6] == b"\x00\x02\x00\x00\x01\xff"
    assert station.exchange(b"\x08\x01\x81\x09") == b"\x01\x81\x81" + bytes(254)
    assert station.exchange(bytes([14, 0, 8, 7, 0, 20, 12, 26])) == b""
    assert str(station.machine.clock).startswith("2026-12-20 07:08")


def test_an_unfinished_upload_takes_later_bytes_and_ignores_start():
    station = CControlSimulator()
    station.exchange(b"\x02\x00\x09")
    station.press_start()
    assert station.exchange(b"\x01") == b"\x01"


def test_the_data_file_never_ends():
    machine = Machine(compile_source("open#: print# 5: close#"))
    machine.press_start()
    machine.send(b"\r")
    machine.run(0.1)
    assert machine.read().startswith(b"2\r5\r-1\r-1\r")
    machine.run(2)
    assert len(machine.read()) > 1500


def damaged(frame):
    for index in range(len(frame)):
        head, byte, tail = frame[:index], frame[index], frame[index + 1 :]
        yield head + tail
        yield head + tail[:1] + bytes([byte]) + tail[1:]
        for other in range(256):
            yield head + bytes([other]) + tail
        for other in b"\0 0os\xff" if index else b"":
            yield head + bytes([other, byte]) + tail


def test_a_damaged_request_moves_no_output():
    station = CControlSimulator(agent=True)
    for frame in damaged(K1_ON):
        if K1_ON not in frame:
            assert station.exchange(frame + b" ") == b"", frame
    assert not station.machine.history
    station.exchange(K1_ON)
    assert [change[1:] for change in station.machine.history] == [("K1", True)]


def test_noise_cannot_complete_an_old_request():
    machine = Machine(agent_program())
    machine.press_start()
    machine.send(K1_ON[:-1])
    machine.run(2)
    machine.send(K1_ON[-1:])
    machine.run(1)
    assert (machine.read(), list(machine.history)) == (b"", [])


@pytest.mark.virtual_time
async def test_a_program_follows_the_loops_clock():
    program = compile_source("define k1 port[7]\npause 500: k1=on: pause 500: k1=off")
    station = CControlSimulator(program=program)
    await asyncio.sleep(100)
    station.machine.press_start()
    await asyncio.sleep(30)
    assert [round(change.time, 1) for change in station.machine.history] == [110, 120]


@pytest.mark.virtual_time
async def test_sys_is_logged(caplog):
    station = CControlSimulator(program=compile_source("sys &H101"), start=True)
    await asyncio.sleep(1)
    assert str(station.error) in caplog.text
    assert "no 6805" in caplog.text


@pytest.mark.virtual_time
@pytest.mark.parametrize(
    ("timing", "tone", "frequency", "seconds"),
    [(False, 0, 0, 0), (True, 0, 0, 0.196), (True, 4000, 0, 0.31), (True, 0, 30_000, 0.51)],
)
async def test_an_exchange_takes_as_long_as_on_the_firmware(timing, tone, frequency, seconds):
    loop, simulator = asyncio.get_running_loop(), CControlSimulator(agent=True, timing=timing)
    async with CControlStation.open(simulator.transport()) as station:
        await station.set_tone(tone)
        simulator.machine.set_frequency(frequency)
        await asyncio.sleep(1)
        began = loop.time()
        await station.status()
        assert loop.time() - began == pytest.approx(seconds, rel=0.02)


def test_a_blank_eeprom_sends_its_data_file_until_reset():
    station = CControlSimulator(blank=True)
    assert station.exchange(b"\x03") == b"1\r\xff"
    assert station.exchange(b"\r").startswith(b"-1\r" * 1000)
    assert station.machine.data_file == []


@pytest.mark.virtual_time
async def test_a_program_that_overwrites_itself_is_logged(caplog):
    station = CControlSimulator(program=compile_source("get day\nprint# 1"), start=True)
    await asyncio.sleep(1)
    station.exchange(b"x")
    assert str(station.error) in caplog.text
    assert "overwritten itself: PRINT# without OPEN# (line 2)" in caplog.text


def test_a_program_started_before_any_loop_runs():
    simulator = CControlSimulator(program=compile_source('print "up"'), start=True)

    async def listen():
        async with CControlStation.open(simulator.transport()) as station:
            return await station.receive_line()

    assert asyncio.run(listen()) == "up"
