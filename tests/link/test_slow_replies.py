"""A deadline counts from the latest byte: real firmware leaves gaps between characters."""

import asyncio

import pytest

import xmodio
from xmodio.sim import CControlSimulator

pytestmark = pytest.mark.virtual_time

VERSION_BYTES = 35


async def test_a_reply_that_keeps_coming_is_not_cut_off():
    sim = CControlSimulator(timing=True, byte_gap=0.4)
    async with xmodio.CControlStation.open(sim.transport(), timeout=0.5, retries=0) as station:
        assert "1.1" in await station.version()
        assert asyncio.get_running_loop().time() > 0.4 * VERSION_BYTES


async def test_a_slow_reply_that_falls_silent_fails_one_timeout_later():
    sim = CControlSimulator(timing=True, byte_gap=0.4)
    loop = asyncio.get_running_loop()
    loop.call_later(4, sim.power_off)
    async with xmodio.CControlStation.open(sim.transport(), timeout=0.5, retries=0) as station:
        with pytest.raises(xmodio.ReplyTimeoutError, match="incomplete"):
            await station.version()
        assert 4 < loop.time() < 4.6
