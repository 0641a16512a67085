"""Each press of the button keeps the light on for a while. Usage: staircase_light.py [PORT]."""

import asyncio
import contextlib
import sys

import xmodio

LIGHT_FOR = 0.5  # seconds


async def light_up(light: xmodio.Point[bool]) -> None:
    try:
        await light.pulse(LIGHT_FOR)  # a later press starts the time anew
        print("light off")
    except xmodio.XmodioError as error:
        print(error)


async def main(port: str, run_for: float | None) -> None:
    async with xmodio.I2CModem.open(port) as modem, xmodio.Poller() as poller:
        switches = xmodio.PCF8574(modem, 0x21, inputs=0xFF, active_low=True)
        relays = xmodio.PCF8574(modem, 0x20, active_low=True)
        button = poller.add("button", switches.pin(0), period=0.02, debounce=0.04)
        light = poller.add("light", relays.pin(0), safe=False)

        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(run_for), asyncio.TaskGroup() as tasks:
                async for _ in button.edges("rising"):
                    print("light on")
                    tasks.create_task(light_up(light))


if len(sys.argv) > 1:
    xmodio.run(main(sys.argv[1], None))
else:  # the simulator's button is pressed every two seconds
    xmodio.run(main("sim://i2c-modem?moving=1", 3))
