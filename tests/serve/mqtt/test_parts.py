"""The parts of the bridge that need no broker."""

import asyncio
import re
import sys
import urllib.parse
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import ROOT, cli
from xmodio import MCB537, Poller
from xmodio.plant.mqtt_settings import MqttSettings
from xmodio.serve.mqtt.broker import broker_for
from xmodio.serve.mqtt.commands import Commands
from xmodio.serve.mqtt.topics import Topics
from xmodio.sim import MCB537Simulator

PLANT = Path("plant.toml")


@given(st.text(min_size=1, max_size=30))
def test_any_name_gives_one_level_that_leads_back_to_it(name):
    topics = Topics(MqttSettings(name="a"), PLANT, [name])
    level = re.fullmatch(r"xmodio/a/([^/+#$\s]+)/state", topics.state(name))[1]
    assert level.isprintable()
    assert urllib.parse.unquote(level) == name
    config = topics.config("sensor", name)
    assert re.fullmatch(r"homeassistant/sensor/[\w-]+/[\w-]+/config", config, re.ASCII)


def test_names_that_look_alike_stay_apart():
    names = ["a b", "a_b", "a/b", "a%2Fb", "Tür", "Tor", "Tör"]
    topics = Topics(MqttSettings(name="a"), PLANT, names)
    assert len(set(map(topics.state, names))) == len(set(map(topics.entity, names))) == len(names)


def test_the_default_name_tells_machines_apart(monkeypatch):
    monkeypatch.setattr("socket.gethostname", lambda: "cellar.example")
    assert Topics(MqttSettings(), Path("my #1.toml"), []).base == "xmodio/cellar-my%20%231"


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"host": "mqtt://broker"}, "bare name"),
        ({"host": "broker:1883"}, "bare name"),
        ({"host": "a..b"}, "bare name"),
        ({"host": "x" * 64}, "bare name"),
        ({"host": ""}, "bare name"),
        ({"port": 65536}, "port must be from"),
        ({"keepalive": 0}, "keepalive must be from"),
        ({"safe_after": 0}, "safe_after must be"),
        ({"name": "a/b"}, "name must be"),
        ({"prefix": "a/#"}, "prefix must be"),
        ({"discovery_prefix": "a/"}, "discovery_prefix must be"),
        ({"ca_file": "ca.crt"}, "tls = true"),
        ({"tls": True, "key_file": "a.key"}, "needs cert_file"),
    ],
)
def test_wrong_settings(settings, cause):
    with pytest.raises(ValueError, match=cause):
        MqttSettings(**settings)


def test_the_port_follows_tls_and_a_password_needs_a_user(monkeypatch):
    monkeypatch.setenv("XMODIO_MQTT_PASSWORD", "s3cret")
    plain, tls = (broker_for(MqttSettings(username="u", tls=t), PLANT) for t in (False, True))
    assert (plain.port, tls.port) == (1883, 8883)
    assert "s3cret" not in repr(plain)
    with pytest.raises(ValueError, match=r"has no mqtt\.username"):
        broker_for(MqttSettings(), PLANT)


@pytest.fixture
async def two_boards():
    simulators, poller = [MCB537Simulator(timing=True), MCB537Simulator(timing=True)], Poller()
    async with (
        MCB537.open(simulators[0].transport()) as one,
        MCB537.open(simulators[1].transport()) as other,
        poller,
    ):
        points = [poller.add("one", one.port("E")), poller.add("other", other.port("E"))]
        topics = Topics(MqttSettings(name="a"), PLANT, poller.points)
        commands = Commands(points, points, topics, {})
        await poller.refresh()
        yield simulators, points, commands
        await commands.close()


@pytest.mark.virtual_time
async def test_in_a_flood_the_last_command_counts(two_boards, caplog):
    _, (one, _), commands = two_boards
    for value in [1, 2] * 500 + [77]:
        commands.take("xmodio/a/one/set", b"%d" % value, False)
    await one.wait_for(77, timeout=10)
    assert caplog.text.count("faster than the line") == 1001 - 256


@pytest.mark.virtual_time
async def test_a_dead_line_delays_no_other_and_keeps_no_command_for_later(two_boards, caplog):
    simulators, (one, other), commands = two_boards
    simulators[0].faults.silent = True
    for value in range(1, 101):
        commands.take("xmodio/a/one/set", b"%d" % value, False)
    commands.take("xmodio/a/other/set", b"7", False)
    await other.wait_for(7, timeout=0.2)
    before = one.reading.value
    await asyncio.sleep(15)
    simulators[0].faults.silent = False
    await asyncio.sleep(15)
    assert (one.reading.quality, one.reading.value) == ("good", before)
    assert "100 was not written to 'one': it has waited more than 5 s" in caplog.text


def test_a_plant_without_the_table_is_told_so(tmp_path):
    (tmp_path / "p.toml").write_text(
        'version = 1\ndevices.b = {type="mcb537", port="sim://mcb537"}'
    )
    outcome = cli("mqtt", tmp_path / "p.toml")
    assert outcome.code == 2
    assert "has no [mqtt] table" in outcome.err


@pytest.mark.parametrize(("command", "package"), [("mqtt", "aiomqtt"), ("panel", "textual")])
def test_a_missing_extra_prints_the_line_that_installs_it(monkeypatch, command, package):
    monkeypatch.setitem(sys.modules, package, None)
    outcome = cli(command, ROOT / "examples" / "plant.toml")
    assert outcome.code == 2
    assert f'    pip install "{package}' in outcome.err
