import gc

import pytest

from tests.cabinet import cabinet_on_pty
from tests.mosquitto import Mosquitto
from xmodio.serve.mqtt import bridge as bridge_module


@pytest.fixture(autouse=True)
def _nothing_goes_wrong_unseen(caplog, monkeypatch):
    monkeypatch.delenv("XMODIO_MQTT_PASSWORD", raising=False)
    monkeypatch.setattr(bridge_module, "_FIRST_PAUSE", 0.02)
    monkeypatch.setattr(bridge_module, "_LONGEST_PAUSE", 0.1)
    yield
    gc.collect()
    records = caplog.get_records("call") + caplog.records
    assert [r.getMessage() for r in records if r.name == "asyncio"] == []


@pytest.fixture
async def broker(tmp_path):
    broker = Mosquitto(tmp_path)
    yield broker
    await broker.kill()


@pytest.fixture
async def cabinet(tmp_path):
    async with cabinet_on_pty(tmp_path / "plant.toml") as cabinet:
        yield cabinet


@pytest.fixture
async def watcher(broker):
    await broker.start()
    async with broker.watcher() as watcher:
        yield watcher
