"""The bridge against a real mosquitto."""

import asyncio
import datetime
import gc
import os
import signal

import pytest

from tests.cabinet import POINTS, cabinet_on_pty, command, ending, running, until
from tests.serve.mqtt.bridging import STATUS, bridge_for, configure
from xmodio.errors import FileFormatError
from xmodio.plant import load
from xmodio.serve.mqtt import bridge as bridge_module
from xmodio.serve.mqtt import connection, publisher
from xmodio.serve.mqtt.bridge import Bridge
from xmodio.serve.mqtt.connection import RefusedError


async def test_states_are_retained_with_quality_and_time(cabinet, broker, watcher):
    async with running(bridge_for(cabinet, broker.port).run()):
        await watcher.sees(STATUS, "online")
        await watcher.sees_state("a/level", quality="good")
        async with broker.watcher() as latecomer:
            state = await latecomer.sees_state("a/level", value=40, unit="%", quality="good")
            await latecomer.catch_up()
        assert {STATUS, *(f"xmodio/a/{p}/state" for p in POINTS)} <= latecomer.retained
        assert datetime.datetime.fromisoformat(state["time"]).tzinfo is datetime.UTC
        cabinet.simulator.remove(0x21)
        state = await watcher.sees_state("a/door", quality="bad", value=None)
        assert "0x21" in state["error"]


async def test_a_steady_value_is_repeated(cabinet, broker, watcher, monkeypatch):
    monkeypatch.setattr(publisher, "_REPEAT_PERIOD", 0.05)
    async with running(bridge_for(cabinet, broker.port).run()):
        await until(lambda: watcher.values("a/door").count(True) >= 5)
    assert watcher.messages.count((STATUS, "online")) == 1


async def test_commands_are_written_in_order_and_safe_values_published(cabinet, broker, watcher):
    async with running(bridge_for(cabinet, broker.port).run()):
        await watcher.sees(STATUS, "online")
        for word in ("ON", "off", "true", "0", "1"):
            await watcher.send("xmodio/a/pump/set", word)
        await watcher.send("xmodio/a/valve/set", "4.0")
        await watcher.sees_state("a/valve", value=4)
        assert [latch for _, latch in cabinet.relays.history] == [0xFE, 0xFF, 0xFE, 0xFF, 0xFE]
        assert cabinet.analog.output == 4
    await watcher.sees(STATUS, "offline")
    assert watcher.values("a/pump")[-7:] == [True, False, True, False, True, False, None]
    assert (cabinet.pump_is_on, cabinet.analog.output) == (False, 0)


async def test_what_must_not_move_an_output_is_ignored_and_logged(cabinet, broker, watcher, caplog):
    await watcher.send("xmodio/a/pump/set", "on", retain=True)
    refused = [
        ("pump", "on", True, "retained"),
        ("heater", "on", False, "no `mqtt_write = true`"),
        ("door", "on", False, "no `mqtt_write = true`"),
        ("ghost", "on", False, "no such point"),
        ("pump", "", False, "takes on, off"),
        ("pump", "2", False, "takes on, off"),
        ("pump", b"\xff", False, "not UTF-8"),
        ("pump", "on" + " " * 200, False, "longer than 100"),
        ("valve", "nan", False, "finite number"),
        ("valve", "2,5", False, "decimal comma"),
        ("valve", "11", False, "from 0 to 10"),
    ]
    async with running(bridge_for(cabinet, broker.port).run()):
        await watcher.sees(STATUS, "online")
        await watcher.send("xmodio/a/pump/set", "on" + " " * 100_000)  # the broker drops this
        for point, payload, retain, _ in refused:
            await watcher.send(f"xmodio/a/{point}/set", payload, retain)
        await watcher.send("xmodio/a/valve/set", "2")
        await watcher.sees_state("a/valve", value=2)
        assert not cabinet.relays.history
        assert [volts for _, volts in cabinet.analog.history if volts] == [2]
    logged = [message for message in caplog.messages if "ignored" in message]
    for message, cause in zip(logged, ["retained", *(r[-1] for r in refused)], strict=True):
        assert cause in message


async def test_a_name_stays_one_topic_level(cabinet, broker, watcher):
    cabinet.extend('"a/+/#" = { chip = "relays", channel = "P5", mqtt_write = true }')
    async with running(bridge_for(cabinet, broker.port).run()):
        await watcher.sees(STATUS, "online")
        await watcher.send("xmodio/a/a%2F%2B%2F%23/set", "on")
        await watcher.sees_state("a/a%2F%2B%2F%23", point="a/+/#", value=True)
    assert cabinet.relays.latch == 0xDF


async def test_discovery_describes_each_point_and_forgets_old_ones(cabinet, broker, watcher):
    def components():
        found = watcher.latest.items()
        return {(c["name"], t.split("/")[1]): c for t, c in found if t.endswith("/config") and c}

    async with running(bridge_for(cabinet, broker.port).run()):
        await watcher.sees(STATUS, "online")
    await watcher.sees(STATUS, "offline")
    configs = components()
    kinds = ["binary_sensor", "sensor", "switch", "binary_sensor", "number"]
    assert list(configs) == list(zip(POINTS, kinds, strict=True))
    assert [c.get("command_topic") for c in configs.values()] == [
        *(None, None, "xmodio/a/pump/set", None, "xmodio/a/valve/set")
    ]
    assert all(config["state_topic"] in watcher.latest for config in configs.values())
    assert len({config["unique_id"] for config in configs.values()}) == len(POINTS)
    level = configs["level", "sensor"]
    assert level["unit_of_measurement"] == "%"
    assert [a["topic"] for a in level["availability"]] == [STATUS, "xmodio/a/level/state"]

    await watcher.send("xmodio/b/door/state", "another cabinet's", retain=True)
    text = cabinet.plant_file.read_text().replace("door =", "gate =")
    cabinet.plant_file.write_text(text.replace("false, mqtt_write = true", "false"))
    async with running(Bridge(load(cabinet.plant_file)).run()):
        await watcher.sees("xmodio/a/door/state", "")
        await until(lambda: len(components()) == 5 and ("pump", "binary_sensor") in components())
    assert ("gate", "binary_sensor") in components()
    assert watcher.latest["xmodio/b/door/state"] == "another cabinet's"


async def test_discovery_can_be_turned_off(cabinet, broker, watcher):
    async with running(bridge_for(cabinet, broker.port, "discovery = false").run()):
        await watcher.sees(STATUS, "online")
    assert all(topic.startswith("xmodio/a/") for topic in watcher.latest)


async def test_two_bridges_share_a_broker(cabinet, broker, watcher, tmp_path):
    async with (
        cabinet_on_pty(tmp_path / "other.toml") as other,
        running(bridge_for(other, broker.port, name="b").run()),
    ):
        async with running(bridge_for(cabinet, broker.port).run()):
            await watcher.sees(STATUS, "online")
            await watcher.sees("xmodio/b/status", "online")
            await watcher.send("xmodio/b/pump/set", "on")
            await watcher.sees_state("b/pump", value=True)
        await watcher.sees(STATUS, "offline")
        assert (other.pump_is_on, list(cabinet.relays.history)) == (True, [])
        assert [text for t, text in watcher.messages if t == "xmodio/b/status"] == ["online"]
    configs = [config for topic, config in watcher.latest.items() if topic.endswith("/config")]
    assert len({config["unique_id"] for config in configs}) == 2 * len(POINTS)


async def test_two_bridges_of_one_name_are_pointed_out(cabinet, broker, watcher, tmp_path, caplog):
    async with (
        cabinet_on_pty(tmp_path / "other.toml") as other,
        running(bridge_for(other, broker.port).run()),
        running(bridge_for(cabinet, broker.port).run()),
    ):
        await until(lambda: "another bridge is named 'a'" in caplog.text)


async def test_polling_goes_on_through_a_late_start_and_a_restart(cabinet, broker, caplog):
    plant = load(configure(cabinet, broker.port))
    door = plant.points["door"]
    async with running(Bridge(plant).run()):
        for level in (False, True):
            await until(lambda: "cannot connect" in caplog.text)
            cabinet.switches.inputs = int(level)
            await door.wait_for(level, timeout=40)
            gc.collect()
            assert all(reference() is None for reference in plant._subscribers.references)
            await broker.start()
            async with broker.watcher() as watcher:
                await watcher.sees(STATUS, "online")
                await watcher.catch_up()
                assert watcher.values("a/door") == [level]
                assert sum(topic.endswith("/config") for topic in watcher.latest) == len(POINTS)
                await watcher.send("xmodio/a/pump/set", int(not level))
                await watcher.sees_state("a/pump", value=not level)
            caplog.clear()
            await broker.kill()
        assert len(cabinet.relays.history) == 2


async def test_a_frozen_broker_holds_up_neither_polls_nor_the_end(cabinet, broker, monkeypatch):
    monkeypatch.setattr(bridge_module, "_GOODBYE_TIMEOUT", 0.05)
    await broker.start()
    plant, connected = load(configure(cabinet, broker.port)), []
    cabinet.leave_pump_on()
    async with running(Bridge(plant, connected.append).run()):
        await until(lambda: connected)
        broker.freeze()
        for level in (False, True, False):
            cabinet.switches.inputs = int(level)
            await plant.points["door"].wait_for(level, timeout=40)
    assert not cabinet.pump_is_on
    broker.thaw()
    async with broker.watcher() as watcher:
        await watcher.sees(STATUS, "offline")


async def test_a_slow_broker_gets_the_latest_states(cabinet, broker, watcher, monkeypatch):
    flowing, publish = asyncio.Event(), connection.Connection.publish

    async def held_publish(*arguments, **options):
        await flowing.wait()
        await publish(*arguments, **options)

    monkeypatch.setattr(connection.Connection, "publish", held_publish)
    monkeypatch.setattr(publisher, "_MOST_WAITING_CHANGES", 0)
    plant = load(configure(cabinet, broker.port))
    flowing.set()
    async with running(Bridge(plant).run()):
        await watcher.sees_state("a/door", value=True)
        await watcher.sees(STATUS, "online")
        flowing.clear()
        await plant.points["heater"].write(True)
        await plant.points["valve"].write(2)
        for turn in range(40):
            await plant.points["pump"].write(turn % 2)
        flowing.set()
        await watcher.sees_state("a/valve", value=2)  # its change fell out of the buffer
        await watcher.sees_state("a/pump", value=True)
        assert len(watcher.values("a/pump")) < 10


async def test_a_server_that_never_answers_leaves_no_socket_open(cabinet, monkeypatch, caplog):
    monkeypatch.setattr(connection, "_ANSWER_TIMEOUT", 0.05)
    visits = []

    async def stay_silent(reader, writer):
        visits.append("came")
        await reader.read()
        visits.append("left")
        writer.close()

    async with await asyncio.start_server(stay_silent, "127.0.0.1", 0) as server:
        async with running(bridge_for(cabinet, server.sockets[0].getsockname()[1]).run()):
            await until(lambda: visits.count("came") >= 3)
        await until(lambda: visits.count("came") == visits.count("left"))
    assert caplog.text.count("no answer within") == 1


async def test_a_password_refused_later_does_not_end_the_plant(
    cabinet, broker, monkeypatch, caplog
):
    monkeypatch.setenv("XMODIO_MQTT_PASSWORD", "sésame")
    await broker.start(broker.password_guard("plant", "sésame"))
    cabinet.leave_pump_on()
    bridge = bridge_for(cabinet, broker.guarded_port, 'username = "plant"')
    async with running(bridge.run()) as task:
        async with broker.watcher() as watcher:
            await watcher.sees(STATUS, "online")
        await broker.kill()
        await broker.start(broker.password_guard("plant", "changed"))
        await until(lambda: "refused the user name or password" in caplog.text)
        assert cabinet.pump_is_on
        assert not task.done()


async def test_an_access_list_that_refuses_the_topics_is_an_error(cabinet, broker, tmp_path):
    (tmp_path / "acl").write_text("topic read #\n")
    await broker.start("allow_anonymous true", f"acl_file {tmp_path / 'acl'}")
    with pytest.raises(RefusedError, match=f"refuses {STATUS}: Not authorized"):
        await bridge_for(cabinet, broker.guarded_port).run()


@pytest.fixture
async def tls_broker(broker):
    (certificate, key), (client, _) = broker.certificate("broker"), broker.certificate("client")
    guards = [f"certfile {certificate}", f"keyfile {key}", f"cafile {client}"]
    await broker.start(*guards, "require_certificate true", "allow_anonymous true")
    return broker


TLS = 'tls = true\nca_file = "broker.crt"\ncert_file = "client.crt"\nkey_file = "client.key"'


async def test_tls_with_a_client_certificate(cabinet, tls_broker):
    bridge = bridge_for(cabinet, tls_broker.guarded_port, TLS)
    async with tls_broker.watcher() as watcher, running(bridge.run()):
        await watcher.sees(STATUS, "online")
        await watcher.send("xmodio/a/pump/set", "on")
        await until(lambda: cabinet.pump_is_on)


@pytest.mark.parametrize(
    ("trust", "cause"), [("", "self.signed"), ('ca_file = "broker.crt"', "address mismatch")]
)
async def test_tls_refuses_a_broker_it_cannot_trust(cabinet, broker, trust, cause):
    certificate, key = broker.certificate("broker", "127.0.0.2")
    await broker.start(f"certfile {certificate}", f"keyfile {key}", "allow_anonymous true")
    with pytest.raises(RefusedError, match=f"is not trusted .*{cause}"):
        await bridge_for(cabinet, broker.guarded_port, f"tls = true\n{trust}").run()


@pytest.mark.parametrize("settings", ["", 'tls = true\nca_file = "broker.crt"'])
async def test_a_broker_that_hangs_up_is_explained(cabinet, tls_broker, caplog, settings):
    async with running(bridge_for(cabinet, tls_broker.guarded_port, settings).run()):
        await until(lambda: "hung up; check mqtt.tls" in caplog.text)


@pytest.mark.parametrize(
    ("key", "name", "cause"),
    [("ca_file", "absent.crt", "No such file"), ("cert_file", "plant.toml", "not in PEM form")],
)
async def test_a_bad_certificate_file_is_named(cabinet, key, name, cause):
    with pytest.raises(FileFormatError, match=f"mqtt.{key} .*{cause}"):
        bridge_for(cabinet, 1, f'tls = true\n{key} = "{name}"')


@pytest.mark.parametrize(("stop", "code"), [(signal.SIGKILL, -9), (signal.SIGTERM, 143)])
async def test_the_command_goes_offline_however_it_ends(cabinet, broker, watcher, stop, code):
    async with command("mqtt", configure(cabinet, broker.port)) as process:
        await watcher.sees(STATUS, "online")
        await watcher.send("xmodio/a/pump/set", "on")
        await watcher.sees_state("a/pump", value=True)
        process.send_signal(stop)
        connected = f"Connected to 127.0.0.1:{broker.port}, as xmodio/a.\n"
        assert await ending(process) == (code, connected)
    await watcher.sees(STATUS, "offline")
    async with broker.watcher() as latecomer:
        await latecomer.sees(STATUS, "offline")
    assert cabinet.pump_is_on == (stop == signal.SIGKILL)


async def test_the_command_ends_on_a_refused_password(cabinet, broker):
    await broker.start(broker.password_guard("plant", "right"))
    plant_file = configure(cabinet, broker.guarded_port, 'username = "plant"')
    environment = os.environ | {"XMODIO_MQTT_PASSWORD": "s3cret"}
    async with command("-v", "mqtt", plant_file, env=environment) as process:
        code, errors = await ending(process)
    assert code == 1
    assert "refused the user name or password" in errors
    assert "s3cret" not in errors
    assert "Traceback" not in errors


async def test_the_birth_message_brings_everything_again(cabinet, broker, watcher):
    def introductions():
        return sum(topic.endswith("/config") for topic, _ in watcher.messages) / len(POINTS)

    await watcher.send("homeassistant/status", "offline", retain=True)
    async with running(bridge_for(cabinet, broker.port).run()):
        await watcher.sees(STATUS, "online")
        await watcher.sees_state("a/door", value=True)
        watcher.messages.clear()
        await watcher.send("homeassistant/status", "online")
        await until(lambda: (STATUS, "online") in watcher.messages)
        assert (introductions(), watcher.values("a/door")) == (1, [True])
    assert watcher.latest["homeassistant/status"] == "online"


async def test_turning_discovery_off_takes_back_what_was_announced(cabinet, broker, watcher):
    async with running(bridge_for(cabinet, broker.port).run()):
        await watcher.sees(STATUS, "online")
    await watcher.sees(STATUS, "offline")
    cabinet.extend("discovery = false")
    async with running(Bridge(load(cabinet.plant_file)).run()):
        await watcher.sees(STATUS, "online")
    assert [text for t, text in watcher.latest.items() if t.endswith("/config")] == [""] * 5


async def test_a_pulse_is_a_button_and_a_counter_is_a_total(cabinet, broker, watcher):
    cabinet.extend('bell = { chip = "relays", channel = "P4", pulse = "50ms", mqtt_write = true }')
    plant = load(configure(cabinet, broker.port))
    meter = plant.add_counter("meter", plant.points["door"].channel, shortest=0.1)
    async with running(Bridge(plant).run()):
        await watcher.sees(STATUS, "online")
        (button,) = (c for topic, c in watcher.latest.items() if "/button/" in topic)
        await watcher.send(button["command_topic"], button["payload_press"])
        await until(lambda: [latch for _, latch in cabinet.relays.history] == [0xEF, 0xFF])
        assert (await watcher.sees_state("a/meter", value=0))["gaps"] <= meter.gaps
    (total,) = (c for topic, c in watcher.latest.items() if "/meter_" in topic)
    assert total["state_class"] == "total_increasing"
