import pytest

from xmodio import MultiLab2
from xmodio.sim.multilab2 import MultiLab2Simulator


@pytest.fixture
def simulator():
    return MultiLab2Simulator()


@pytest.fixture
async def card(simulator):
    async with MultiLab2.open(simulator.transport()) as card:
        yield card
