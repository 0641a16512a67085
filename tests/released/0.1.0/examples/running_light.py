"""A running light on the output card at 0x20. Usage: running_light.py [PORT]."""

import asyncio
import sys

import xmodio


async def main(port):
    async with xmodio.I2CModem.open(port) as modem, xmodio.Poller() as poller:
        lights = poller.add("lights", xmodio.PCF8574(modem, 0x20, active_low=True).port(), safe=0)
        for position in range(8):
            await lights.write(1 << position)
            print(f"{lights.reading.value:08b}")
            await asyncio.sleep(0.05)


xmodio.run(main(sys.argv[1] if len(sys.argv) > 1 else "sim://i2c-modem"))
