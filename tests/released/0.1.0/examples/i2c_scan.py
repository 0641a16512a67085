"""List the cards on an I2C-Modem. Usage: i2c_scan.py [PORT]."""

import sys

import xmodio


async def main(port):
    async with xmodio.I2CModem.open(port) as modem:
        major, minor = await modem.version()
        print(f"firmware {major}.{minor}")
        for address in await modem.scan():
            print(f"card at {address:#04x}, which Horter calls {2 * address}")


xmodio.run(main(sys.argv[1] if len(sys.argv) > 1 else "sim://i2c-modem"))
