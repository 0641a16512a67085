"""A 25 Hz square wave on pin 0 of the card at 0x20. Usage: square_wave.py [PORT]."""

import asyncio
import sys

import xmodio

HERTZ, EDGES = 25, 20


async def main(port):
    async with xmodio.I2CModem.open(port) as modem, xmodio.Poller() as poller:
        wave = poller.add("wave", xmodio.PCF8574(modem, 0x20, active_low=True).pin(0), safe=False)
        await poller.refresh()
        clock = asyncio.get_running_loop().time
        start = clock()
        for edge in range(EDGES):
            await wave.write(edge % 2 == 0)
            await asyncio.sleep(start + (edge + 1) / (2 * HERTZ) - clock())
        print(f"{EDGES} edges in {clock() - start:.2f} s")


xmodio.run(main(sys.argv[1] if len(sys.argv) > 1 else "sim://i2c-modem?timing=1"))
