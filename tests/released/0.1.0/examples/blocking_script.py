"""Run a pump from an MCB-537 while watching a level, with no `async` in sight.

python examples/blocking_script.py [PORT]

On a real board this switches pin E0 on for half a second.
"""

import itertools
import sys

import xmodio.sync


def main(port: str) -> None:
    with xmodio.sync.MCB537.open(port) as board:
        with xmodio.sync.Poller() as poller:
            level = poller.add("level", board.input(0), period=0.1)
            pump = poller.add("pump", board.pin("E", 0), safe=False)
            pump.write(True)
            for reading in itertools.islice(level.updates(), 5):
                print(f"level: {reading.value} V, {reading.quality}")
        print(f"The pump is left off: port E is {board.read_back('E'):#04x}")


if __name__ == "__main__":
    xmodio.sync.run(main, sys.argv[1] if len(sys.argv) > 1 else "sim://mcb537?moving")
