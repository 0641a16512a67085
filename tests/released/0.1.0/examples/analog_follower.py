"""Route analog input 0 of the card at 0x48 to its output. Usage: analog_follower.py [PORT]."""

import asyncio
import contextlib
import sys

import xmodio


async def main(port):
    async with xmodio.I2CModem.open(port) as modem, xmodio.Poller() as poller:
        card = xmodio.PCF8591(modem, 0x48)
        level = poller.add("level", card.input(0), period=0.02, deadband=0.2)
        valve = poller.add("valve", card.output(), safe=0.0)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(1):
                async for reading in level.changes():
                    # A value that could not be read must not steer anything.
                    await valve.write(reading.value if reading.quality == "good" else 0.0)
                    print(f"output {valve.reading.value:.2f} V")


xmodio.run(main(sys.argv[1] if len(sys.argv) > 1 else "sim://i2c-modem?moving=1"))
