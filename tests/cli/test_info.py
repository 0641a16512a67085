import asyncio
import json

from tests.support import cli
from xmodio.sim import I2CModemSimulator, MCB537Simulator
from xmodio.sim.c_control import CControlSimulator
from xmodio.sim.multilab2 import MultiLab2Simulator


async def info(simulator, device, *options, timeout="5s"):
    async with simulator.serve_pty() as port:
        return await asyncio.to_thread(cli, "info", device, port, "--timeout", timeout, *options)


async def test_mcb537():
    board = MCB537Simulator()
    board.inputs["B"], board.latches["E"], board.analog[7] = 0x0F, 0x27, 2.5
    facts = json.loads((await info(board, "MCB-537", "--json")).out)
    assert (facts["levels"]["B"], facts["written"]["E"], facts["volts"]["AIN7"]) == (15, 39, 2.5)
    assert "0x27  00100111" in (await info(board, "mcb537")).out
    assert not board.history


async def test_modem():
    modem = I2CModemSimulator()
    modem.cards[0x21].inputs = 0xFE
    facts = json.loads((await info(modem, "i2c-modem", "--json")).out)
    assert facts["firmware"] == "1.6"
    assert facts["lines"] == {"SDA": "high", "SCL": "high", "INT": "low"}
    assert not any(card.history for card in modem.cards.values())


async def test_multilab2():
    facts = json.loads((await info(MultiLab2Simulator(moving=True), "multilab2", "--json")).out)
    assert [task["program"] for task in facts["tasks"].values()] == ["0301h", "7000h"]
    assert "none" in (await info(MultiLab2Simulator(), "multilab2")).out


async def test_station_with_the_agent():
    station = CControlSimulator(agent=True)
    station.machine.set_temperature("T2", -3.5)
    facts = json.loads((await info(station, "c-control", "--json")).out)
    assert (facts["mode"], facts["celsius"]["T2"], facts["pins"]["K1"]) == ("agent", -3.5, False)


async def test_station_in_standby():
    result = await info(CControlSimulator(), "c-control", timeout="0.5")
    assert (result.code, result.err) == (0, "")
    assert "CCTRL-BASIC" in result.out


async def test_exit_codes(tmp_path):
    silent = MCB537Simulator()
    silent.power_off()
    assert (await info(silent, "mcb537", timeout="20ms")).code == 1
    misspelt = await info(silent, "mbc537")
    assert (misspelt.code, "did you mean 'mcb537'?" in misspelt.err) == (2, True)
    assert "decimal comma" in (await info(silent, "mcb537", timeout="0,5")).err
    assert (await asyncio.to_thread(cli, "info", "mcb537", tmp_path / "none")).code == 3
