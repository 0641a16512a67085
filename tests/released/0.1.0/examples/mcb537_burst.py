"""Sample an MCB-537's analog input 1 at 10 kHz. Usage: mcb537_burst.py [PORT]."""

import sys

import xmodio


async def main(port):
    async with xmodio.MCB537.open(port) as board:
        burst = await board.read_burst(1, 200, interval=100e-6)
    volts = burst.volts()  # or numpy.asarray(burst) * burst.volts_per_code
    print(f"{len(burst)} samples, from {min(volts):.2f} V to {max(volts):.2f} V")


xmodio.run(main(sys.argv[1] if len(sys.argv) > 1 else "sim://mcb537?moving=1"))
