import os

import pytest

import xmodio.sync
from tests.support import python
from xmodio.testing import assert_transcript


async def test_mcb537(mcb537_simulator):
    async with xmodio.MCB537.open(mcb537_simulator.transport()) as board:
        await board.write_port("E", 0x27)
    assert_transcript(mcb537_simulator, [..., (b"!OPE27$", b"!OPE27$")])


@pytest.mark.virtual_time
@pytest.mark.parametrize("i2c_modem_simulator", [{"cards": "lm75@0x49"}], indirect=True)
async def test_i2c_modem_with_options(i2c_modem_simulator):
    async with xmodio.I2CModem.open(i2c_modem_simulator.transport()) as modem:
        assert await modem.scan() == [0x49]


@pytest.mark.virtual_time
async def test_multilab2(multilab2_simulator):
    async with xmodio.MultiLab2.open(multilab2_simulator.transport()) as card:
        await card.install(b"x", program=0x300, task=4, flags=0)
    assert list(multilab2_simulator.osx.tasks) == [4]


@pytest.mark.parametrize("c_control_simulator", [{"agent": True}], indirect=True)
def test_c_control_served_to_a_blocking_test(c_control_simulator, serve_simulator):
    served = serve_simulator(c_control_simulator)
    with xmodio.sync.CControlStation.open(served.url, timeout=10) as station:
        served.machine.set_volts("A1", 1.5)
        station.write_pin("K1", True)
        assert station.read_analog("A1").volts == 1.5
        assert served.machine.output("K1") is True


OTHER_PROJECT = """
import socket
import sys

def test_nothing_is_imported_until_a_fixture_is_used(request):
    assert request.config.pluginmanager.has_plugin("xmodio")
    assert [name for name in sys.modules if "xmodio" in name] == ["_xmodio_pytest"]

def test_a_fixture_serves(serve_simulator):
    global port
    port = int(serve_simulator("sim://i2c-modem").url.rpartition(":")[2])
    with socket.create_connection(("127.0.0.1", port), 30) as line:
        line.sendall(b"\\x10")
        assert line.recv(1) == b"\\xc0"

def test_its_server_has_gone():
    with socket.socket() as line:
        assert line.connect_ex(("127.0.0.1", port)) != 0
"""


def test_another_project_gets_it_without_pytest_asyncio(tmp_path):
    (tmp_path / "test_other.py").write_text(OTHER_PROJECT)
    only_ours = {**os.environ, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    outcome = python("-m", "pytest", "-q", "-p", "xmodio", cwd=tmp_path, env=only_ours)
    assert "3 passed" in outcome.out, outcome
