"""The simulated Station's buttons on Windows, which has no signals for them."""

import asyncio

import xmodio


async def test_start_is_pressed_through_standard_input(wine):
    with wine.start("-m", "xmodio", "sim", "c-control", "--no-timing") as process:
        try:
            url = (await asyncio.to_thread(process.stdout.readline)).strip()
            async with xmodio.CControlStation.open(url, timeout=5) as station:
                await station.install_agent()
                print("start", file=process.stdin, flush=True)
                assert any("Start was pressed" in line for line in process.stderr)
                assert await station.read_temperature("T1") == 20
        finally:
            process.kill()
