import pytest

from tests.endings.rig import served_board


@pytest.fixture
async def rig():
    async with served_board() as rig:
        yield rig
