"""Keeps a tank between two levels. Usage: tank.py [PORT]."""

import asyncio
import contextlib
import sys

import xmodio

LOW, HIGH = 45, 55  # per cent


async def keep_level(level: xmodio.Point[float], pump: xmodio.Point[bool]) -> None:
    filling, reported = False, None
    async for reading in level.updates(buffer=1):
        if not isinstance(reading, xmodio.GoodReading) or reading.value >= HIGH:
            filling = False  # also while the level is not known
        elif reading.value <= LOW:
            filling = True
        with contextlib.suppress(xmodio.XmodioError):  # it is logged, and tried again
            await pump.write(filling)
            if filling != reported:
                print("pump on" if filling else "pump off")
                reported = filling


async def main(port: str, run_for: float | None) -> None:
    async with xmodio.I2CModem.open(port) as modem, xmodio.Poller() as poller:
        level = poller.add("level", xmodio.PCF8591(modem, 0x48).input(0), scale=10, unit="%")
        relays = xmodio.PCF8574(modem, 0x20, active_low=True)
        # Each write renews the limit, so the pump stops within 2 s if the loop above ever does.
        pump = poller.add("pump", relays.pin(0), safe=False, max_on=2)
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(keep_level(level, pump), run_for)


if len(sys.argv) > 1:
    xmodio.run(main(sys.argv[1], None))
else:  # the simulator's level rises and falls by itself
    xmodio.run(main("sim://i2c-modem?moving=1", 4))
