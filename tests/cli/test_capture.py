import asyncio
import json

import pytest

from tests.spreadsheets import cells
from tests.support import cli
from xmodio.cli.plot import plot
from xmodio.sim import MCB537Simulator


@pytest.fixture
def board():
    simulator = MCB537Simulator()
    simulator.analog[3] = 2.5
    return simulator


async def capture(board, *options):
    async with board.serve_pty() as port:
        return await asyncio.to_thread(cli, "capture", port, "-c", 3, "--timeout", 5, *options)


async def test_plot_and_csv(board, tmp_path):
    path = tmp_path / "burst.csv"
    result = await capture(board, "-n", 3, "--interval", "1.5ms", "-o", path)
    assert path.read_text().splitlines() == [
        "seconds,code,volts",
        "0.000000,128,2.5000",
        "0.001500,128,2.5000",
        "0.003000,128,2.5000",
    ]
    assert result.out.startswith("2.50 V |***\n")
    assert "AIN3: 3 samples, 1500 us apart" in result.out
    assert (board.sample_microseconds, list(board.history)) == (1500, [])


async def test_a_spreadsheet(board, tmp_path):
    path = tmp_path / "burst.XLSX"
    await capture(board, "-n", 2, "--interval", "1.5ms", "-o", path)
    assert cells(path) == [["seconds", "code", "volts"], [0, 128, 2.5], [0.0015, 128, 2.5]]


async def test_data_on_standard_output(board):
    data = json.loads((await capture(board, "-n", 2, "--json")).out)
    assert (data["interval"], data["codes"], data["volts"]) == (20e-6, [128] * 2, [2.5] * 2)
    assert (await capture(board, "-n", 2, "-o", "-")).out.endswith("\n0.000020,128,2.5000\n")


async def test_a_file_is_replaced_only_on_request_and_only_by_a_whole_capture(board, tmp_path):
    old, new = tmp_path / "old.csv", tmp_path / "new.csv"
    old.write_text("kept")
    assert "--force" in (await capture(board, "-o", old)).err
    assert "cannot be written" in (await capture(board, "-o", tmp_path / "no" / "a.csv")).err
    assert not board.transcript
    board.watchdog_reset()
    assert (await capture(board, "-o", old, "--force")).code == 1
    assert (await capture(board, "-o", new)).code == 1
    assert (old.read_text(), new.exists()) == ("kept", False)
    board.power_cycle()
    await capture(board, "-o", old, "--force")
    assert len(old.read_text().splitlines()) == 1001


@pytest.mark.parametrize(
    "options", [("-n", 1), ("-c", 8), ("--interval", "21us"), ("--interval", "fast")]
)
async def test_a_wrong_option_sends_nothing(board, options):
    assert ((await capture(board, *options)).code, list(board.transcript)) == (2, [])


def test_the_plot_fits_and_hides_no_spike():
    volts = [1.0] * 32_768
    volts[20_001] = 4.0
    lines = list(plot(volts, 20e-6, 80))
    assert max(map(len, lines)) < 80
    assert (lines[0][:8], lines[0].count("*")) == ("4.00 V |", 1)
    assert lines[-1].endswith("655.34 ms")
