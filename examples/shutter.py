"""A shutter on two relays, which are never on together. Usage: shutter.py [PORT]."""

import sys

import xmodio

TRAVEL = 0.4  # seconds from one end to the other


async def main(port: str) -> None:
    async with xmodio.I2CModem.open(port) as modem, xmodio.Poller() as poller:
        relays = xmodio.PCF8574(modem, 0x20, active_low=True)
        up = poller.add("up", relays.pin(0), safe=False, max_on=2 * TRAVEL)
        down = poller.add("down", relays.pin(1), safe=False, max_on=2 * TRAVEL)
        poller.interlock(up, down, dead_time=0.3)

        await up.pulse(TRAVEL)
        print("open")
        await down.pulse(TRAVEL / 2)
        print("half closed")


xmodio.run(main(sys.argv[1] if len(sys.argv) > 1 else "sim://i2c-modem"))
