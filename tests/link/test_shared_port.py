"""Another program changes the format of a port that we hold, or the port stays silent."""

import asyncio
import contextlib
import os
import sys

import pytest

import xmodio
from xmodio.sim.multilab2 import MultiLab2Simulator
from xmodio.transport import serial_port

termios = pytest.importorskip("termios")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's ptys")
CONTROL, IN_SPEED, OUT_SPEED = 2, 4, 5


class Card(MultiLab2Simulator):
    """Like real hardware, it understands nothing at another baud rate."""

    def _receive(self, byte):
        if termios.tcgetattr(self.other_program)[OUT_SPEED] == termios.B115200:
            super()._receive(byte)

    def change(self, place, value):
        flags = termios.tcgetattr(self.other_program)
        flags[place] = value(flags[place])
        termios.tcsetattr(self.other_program, termios.TCSANOW, flags)

    def hangs_up(self):
        return bool(termios.tcgetattr(self.other_program)[CONTROL] & termios.HUPCL)


@pytest.fixture
async def sim():
    sim = Card()
    async with sim.serve_pty() as sim.path:
        sim.other_program = os.open(sim.path, os.O_RDWR | os.O_NOCTTY)
        sim.change(CONTROL, lambda flags: flags | termios.HUPCL)
        yield sim
        os.close(sim.other_program)


@pytest.fixture
def closings(sim, monkeypatch):
    """For each time that the port was closed, whether that would lower DTR."""
    lowered, close = [], serial_port._close_port
    monkeypatch.setattr(
        serial_port, "_close_port", lambda port: (lowered.append(sim.hangs_up()), close(port))
    )
    return lowered


@pytest.mark.parametrize("scheme", ["", "serialx://"])
async def test_another_programs_baud_rate_is_undone_without_closing(sim, scheme, caplog):
    async with xmodio.MultiLab2.open(scheme + sim.path, timeout=1) as card:
        assert await card.tasks() == []
        sim.change(OUT_SPEED, lambda _: termios.B9600)
        assert await card.tasks() == []
        assert card.statistics.reconnections == 0
        assert "another program has changed" in caplog.text


async def test_a_port_that_stays_silent_is_reopened_with_dtr_held(sim, closings, monkeypatch):
    monkeypatch.setattr(serial_port, "_SILENCE_BEFORE_REOPENING", 0.1)
    sim.power_off()
    async with xmodio.MultiLab2.open(sim.path, timeout=0.02) as card, asyncio.timeout(60):
        while not card.statistics.reconnections:
            with contextlib.suppress(xmodio.XmodioError):
                await card.tasks()
        assert (closings, sim.hangs_up()) == ([False], True)
        with pytest.raises(xmodio.PortError, match="locked"):
            await xmodio.MultiLab2.open(sim.path)


async def test_a_port_whose_dtr_must_stay_low_is_not_reopened(sim, closings, monkeypatch):
    monkeypatch.setattr(serial_port, "_SILENCE_BEFORE_REOPENING", 0.0)
    sim.power_off()
    async with xmodio.MultiLab2.open(sim.path, timeout=0.02, dtr=False) as card:
        for _ in range(3):
            with pytest.raises(xmodio.ReplyTimeoutError):
                await card.tasks()
        assert closings == []
