"""The `xmodio` command on Windows."""

import asyncio

from xmodio.sim import I2CModemSimulator


async def test_scan_finds_the_cards_on_a_com_port(wine):
    async with I2CModemSimulator().serve_pty() as pty:
        with wine.com_port(pty) as port:
            done = await asyncio.to_thread(wine.run, "-m", "xmodio", "scan", port, "--timeout", "5")
    assert (done.returncode, done.stderr) == (0, "")
    assert all(address in done.stdout for address in ("0x20", "0x21", "0x48"))
