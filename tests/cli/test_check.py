import asyncio
import json

import pytest

from tests.plant.files import edited_example, example_on_ptys, written
from tests.support import cli

TWO_BOARDS = """version = 1
[devices]
busy = { type = "mcb537", port = "sim://mcb537" }
idle = { type = "mcb537", port = "sim://mcb537" }
[points]
a = { device = "busy", channel = "A", period = "5ms" }
"""


async def test_no_port_is_opened(tmp_path):
    async with example_on_ptys(tmp_path) as rig:
        rig.board.disconnect()
        result = await asyncio.to_thread(cli, "check", rig.path)
    assert (result.code, result.err, list(rig.modem.transcript)) == (0, "", [])
    assert "door pin 0 of PCF8574 at 0x21 in 20 ms 20 ms" in " ".join(result.out.split())


def test_the_budget_of_an_overloaded_line_and_of_an_idle_one(tmp_path):
    result = cli("check", written(tmp_path, TWO_BOARDS), "--json")
    busy, idle = json.loads(result.out)["devices"].values()
    one_read = 11 * 10 / 9600
    assert busy["load"] == pytest.approx(one_read / 0.005)
    assert busy["points"]["a"]["reachable"] == pytest.approx(one_read)
    assert (idle["load"], idle["points"]) == (0, {})
    assert (result.code, "'busy' need 229%" in result.err) == (0, True)


def test_a_wrong_file(tmp_path):
    path = edited_example(tmp_path, ("deadband", "deadbnad"))
    result = cli("check", path)
    assert (result.code, result.out) == (2, "")
    assert result.err.startswith(f"error: {path}: points.level.deadbnad: ")
