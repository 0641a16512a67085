import asyncio
import json

from tests.support import cli
from xmodio.sim import MCB537Simulator


async def test_json_from_a_pty():
    sim = MCB537Simulator()
    async with sim.serve_pty() as path:
        arguments = ("bench", "MCB537", path, "--count", 3, "--timeout", 5, "--json")
        done = await asyncio.to_thread(cli, *arguments)
    report = json.loads(done.out)
    assert (done.code, report["version"], report["line"]) == (0, 1, "9600 baud 7E1")
    assert report["timings"][0].keys() >= {"p50", "p95", "p99", "maximum", "ratio", "histogram"}
    assert (report["timings"][0]["wire_limit"] * 960, list(sim.history)) == (11, [])


def test_the_table_and_histogram():
    done = cli("bench", "i2c-modem", "sim://i2c-modem", "--count", 2, "--address", "0x21")
    assert done.code == 0
    for text in ("line limit", "READ 0x21", "up to", "#"):
        assert text in done.out


def test_a_bad_address():
    done = cli("bench", "i2c-modem", "sim://i2c-modem", "--address", "card")
    assert (done.code, done.err) == (
        2,
        "error: --address must be a number such as 0x21, not 'card'\n",
    )
