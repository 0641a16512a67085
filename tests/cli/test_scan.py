import asyncio
import json
import re
import tomllib

import pytest

import xmodio
from tests.plant.files import written
from tests.support import cli, requests_seen
from xmodio.plant.starter import starter_plant
from xmodio.sim import I2CModemSimulator

CARDS = "i2hae@0x08,pcf8574@0x20,pcf8574a@0x3f,lm75@0x49,i2haa@0x58,lm75@0x77"


async def scan(modem, *options):
    async with modem.serve_pty() as port:
        return await asyncio.to_thread(cli, "scan", port, "--timeout", 5, *options)


async def test_the_grid_and_both_forms_of_address_with_no_write():
    modem = I2CModemSimulator(CARDS)
    lines = (await scan(modem)).out.splitlines()
    assert lines[0] == "     0  1  2  3  4  5  6  7  8  9  a  b  c  d  e  f"
    assert lines[1] == "00:                         08 -- -- -- -- -- -- --"
    assert lines[8] == "70: -- -- -- -- -- -- -- 77"
    assert [line.split(None, 2)[:2] for line in lines[12:14]] == [
        ["0x20", "64/65"],
        ["0x3f", "126/127"],
    ]
    assert not [request for request in requests_seen(modem) if request[0] & 0xF0 == 0x40]


async def test_json():
    chips = json.loads((await scan(I2CModemSimulator(CARDS), "--json")).out)["chips"]
    assert chips[3] == {"address": 0x49, "address_8bit": 146, "may_be": ["PCF8591", "LM75"]}
    assert (chips[2]["may_be"], chips[5]["may_be"]) == (["PCF8574A"], [])


async def test_the_starter_plant_runs_and_moves_no_output(tmp_path):
    modem = I2CModemSimulator(CARDS)
    modem.cards[0x20].latch = 0xFE
    async with modem.serve_pty() as port:
        starter = (await asyncio.to_thread(cli, "scan", port, "--plant", "--timeout", 5)).out
        assert len(xmodio.load(written(tmp_path, starter)).chips) == 4
        chosen = re.sub(r"# (\[chips.lm75.*\n)# (.*\n)# (.*\n)# ", r"\1\2\3", starter)
        async with xmodio.load(written(tmp_path, chosen.replace("# lm75_", "lm75_"))) as plant:
            await plant.refresh()
    assert plant.points["lm75_49_temperature"].reading.value == 21.5
    assert plant.points["pcf8574_20_p0"].reading.value is False
    assert not modem.cards[0x20].history
    assert not modem.cards[0x58].history


def test_any_port_name_stays_text_in_the_starter_plant():
    port = '\\\\.\\COM10"\n[x]\x7f\u202e😀'
    assert tomllib.loads(starter_plant(port, {}, []))["devices"]["modem"]["port"] == port


async def test_an_empty_bus():
    result = await scan(I2CModemSimulator([]))
    assert (result.code, "no card does" in result.err) == (0, True)


async def test_a_stuck_bus():
    class Stuck(I2CModemSimulator):
        def _simple_command(self, command):
            return b"\xc6" if command == 0x30 else super()._simple_command(command)

    result = await scan(Stuck())
    assert (result.code, "SDA is held low" in result.err) == (1, True)


def test_the_plant_file_is_saved_once_and_never_overwritten(tmp_path):
    file = tmp_path / "plant.toml"
    assert cli("scan", "sim://i2c-modem", "-o", file).code == 0
    assert file.read_text("utf-8") == cli("scan", "sim://i2c-modem", "--plant").out
    file.write_text("mine")
    again = cli("scan", "sim://i2c-modem", "--plant", "-o", file)
    assert (again.code, "exists already" in again.err, file.read_text()) == (2, True, "mine")


@pytest.mark.parametrize(("url", "code"), [("sim://i2c-modem?cards=", 1), ("/no/such/port", 3)])
def test_a_scan_that_fails_leaves_no_file(tmp_path, url, code):
    assert (cli("scan", url, "-o", tmp_path / "plant.toml").code, [*tmp_path.iterdir()]) == (
        code,
        [],
    )
