import asyncio
import math

import pytest

import xmodio
from tests.rigs import board_rig, modem_rig
from tests.support import requests_seen
from xmodio.bench import measure
from xmodio.sim import I2CModemSimulator

pytestmark = pytest.mark.virtual_time


async def test_a_perfect_line_is_at_its_wire_limit_and_nothing_is_written():
    async with modem_rig(timing=True) as rig:
        steps = []
        report = await measure(rig.modem, count=5, progress=lambda *step: steps.append(step))
        assert not [frame for frame in requests_seen(rig.sim) if frame[0] & 0xF0 == 0x40]
    assert [timing.command for timing in report.timings] == [
        "IDENT",
        "VERSION",
        "STATUS",
        "READ 0x20",
    ]
    assert [timing.ratio for timing in report.timings] == pytest.approx([1] * 4)
    assert report.timings[-1].wire_limit == pytest.approx(4 / 1920 + 18 / 43000)
    assert (report.advice, steps[-1]) == ([], (20, 20))


async def test_percentiles_histogram_and_errors():
    async with board_rig(timing=True) as rig:
        rig.sim.faults.delay("reply", 0.1, at=7 * 10)
        rig.sim.faults.delay("reply", 0.2, at=7 * 20)
        rig.sim.faults.drop("reply", at=7 * 30)
        report = await measure(rig.board)
        assert not [frame for frame in requests_seen(rig.sim) if frame.startswith(b"!O")]
    timing, limit = report.timings[0], 11 / 960
    assert (timing.p50, timing.p95) == pytest.approx((limit, limit))
    assert (timing.p99, timing.maximum) == pytest.approx((limit + 0.1, limit + 0.2))
    assert sorted(count for _, count in timing.histogram if count) == [1, 1, 98]
    assert (timing.count, timing.errors) == (100, 1)
    assert "check the cable" in report.advice[0]


async def test_asked_for_writes_move_no_output():
    async with modem_rig(timing=True) as modem, board_rig(timing=True) as board:
        modem.relay_card.latch = board.sim.latches["E"] = 0x5A
        with pytest.raises(ValueError, match="needs the `address`"):
            await measure(modem.modem, write=True)
        reports = [
            await measure(modem.modem, count=2, write=True, address=0x20),
            await measure(board.board, count=2, write=True),
        ]
    assert [report.timings[-1].command for report in reports] == ["WRITE 0x20", "write port"]
    assert (list(modem.relay_card.history), list(board.sim.history)) == ([], [])


@pytest.mark.parametrize(
    ("held_until", "noticed"),
    [
        (lambda now: now + 0.016, True),
        (lambda now: math.ceil(now / 0.016) * 0.016, True),
        (lambda now: now + 0.001, False),
    ],
    ids=["restarting timer", "free-running timer", "low latency"],
)
async def test_a_16_ms_adapter_is_pointed_out(held_until, noticed):
    sim, loop = I2CModemSimulator(timing=True), asyncio.get_running_loop()
    async with xmodio.I2CModem.open(sim.transport()) as modem:
        deliver, held = sim._line.to_host, []

        def hold(data):
            held.append(data)
            loop.call_at(held_until(loop.time()), lambda: deliver(held.pop(0)))

        sim._line.to_host = hold
        report = await measure(modem, count=10)
    assert any("16 ms latency timer" in advice for advice in report.advice) == noticed


@pytest.mark.parametrize(
    ("driver", "url", "command"),
    [
        (xmodio.MultiLab2, "sim://multilab2?timing=1", "list tasks"),
        (xmodio.CControlStation, "sim://c-control?timing=1", "version"),
        (xmodio.CControlStation, "sim://c-control?timing=1&agent=1", "agent status"),
    ],
)
async def test_the_other_devices(driver, url, command):
    async with driver.open(url) as device:
        timing = (await measure(device, count=3)).timings[0]
    assert (timing.command, timing.errors, timing.ratio > 0.99) == (command, 0, True)


async def test_a_device_that_dies_ends_the_run():
    async with board_rig(timing=True) as rig:
        asyncio.get_running_loop().call_later(0.5, rig.sim.power_off)
        with pytest.raises(TimeoutError):
            await measure(rig.board)
