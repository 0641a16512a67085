import xmodio


async def main():
    async with xmodio.I2CModem.open("sim://i2c-modem") as modem, xmodio.Poller() as poller:
        switches = xmodio.PCF8574(modem, 0x21, inputs=0xFF)
        relays = xmodio.PCF8574(modem, 0x20, active_low=True)
        door = poller.add("door", switches.pin(3), period=0.02)
        pump = poller.add("pump", relays.pin(0), safe=False)  # off again on any exit

        await door.wait_for(True, timeout=5)
        await pump.write(True)  # returns once the card has confirmed it
        print(pump.reading.value, pump.reading.quality)


xmodio.run(main())  # like asyncio.run, and SIGTERM writes the safe values too
