"""Write and read an MCB-537's ports. Usage: mcb537_ports.py [PORT]. This switches port E."""

import sys

import xmodio


async def main(port):
    async with xmodio.MCB537.open(port) as board:
        await board.write_port("E", 0x27)
        print(f"port E holds {await board.read_back('E'):#04x}")
        print("inputs at one instant:", await board.read_ports("ABCD"))
        print(f"analog input 0: {(await board.read_analog(0, bits=10)).volts:.3f} V")


xmodio.run(main(sys.argv[1] if len(sys.argv) > 1 else "sim://mcb537?moving=1"))
