"""The three-card cycle on a COM port under Wine, beside blocking pyserial there.

Run `make test-windows` once before. The simulators run on Linux, and the rest under Wine.
"""

import argparse
import asyncio
import sys

from benchmarks import polling, results
from benchmarks.simulators import Simulators


async def measure(ours, theirs, blocks):
    cycle, baseline = await polling.side_by_side(ours, theirs, blocks)
    return results.Result(
        "Three cards on a COM port, under Wine",
        f"{cycle * 1e3:.1f} ms, {cycle / baseline:.2f} x pyserial",
        f"pyserial {baseline * 1e3:.1f} ms, line limit {polling.WIRE_LIMIT * 1e3:.1f} ms",
        "1.10 x",
        cycle <= 1.10 * baseline,
    )


def under_wine(scale):
    from tools.wine import Wine

    with Wine() as wine, Simulators({"timing": True}, {"timing": True}) as simulators:
        one, other = simulators.ports
        with wine.com_port(one) as ours, wine.com_port(other) as theirs:
            return wine.relay("-m", __spec__.name, "--scale", scale, "--ports", ours, theirs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.windows", description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="shorten or lengthen the run")
    parser.add_argument("--ports", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.ports is None:
        sys.exit(under_wine(arguments.scale))
    result = asyncio.run(measure(*arguments.ports, max(1, round(16 * arguments.scale))))
    print(results.HEADER, result.row(), sep="\n")
    sys.exit(not result.met)
