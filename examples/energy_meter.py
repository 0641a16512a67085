"""Counts an S0 meter's pulses, 1,000 to the kWh. Usage: energy_meter.py [PORT]."""

import asyncio
import sys

import xmodio


async def main(port: str, reports: int) -> None:
    async with xmodio.I2CModem.open(port) as modem, xmodio.Poller() as poller:
        inputs = xmodio.PCF8574(modem, 0x21, inputs=0xFF, active_low=True)
        meter = poller.add_counter("meter", inputs.pin(0), shortest=0.03, scale=0.001, unit="kWh")

        for _ in range(reports):
            await asyncio.sleep(1)
            try:
                print(f"{meter.value:.3f} {meter.unit}, up to {meter.gaps} pulses missed")
            except xmodio.NoValueError as error:
                print(error)


if len(sys.argv) > 1:
    xmodio.run(main(sys.argv[1], sys.maxsize))
else:  # the simulator's input pulses every two seconds
    xmodio.run(main("sim://i2c-modem?moving=1", 3))
