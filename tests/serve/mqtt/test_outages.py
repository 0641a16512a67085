"""A broker that is away, stalls or refuses: `safe_after`, the log, and a plant's other owner."""

import asyncio
import logging
import re

import pytest

from tests.cabinet import command, running, until
from tests.serve.mqtt.bridging import STATUS, bridge_for, configure
from xmodio.plant import load
from xmodio.serve.mqtt import publisher
from xmodio.serve.mqtt.bridge import Bridge
from xmodio.serve.mqtt.watchdog import Watchdog


@pytest.fixture(autouse=True)
def _log_as_the_command_does(caplog):
    caplog.set_level(logging.INFO, "xmodio.mqtt")


@pytest.mark.virtual_time
async def test_the_watchdog_is_never_early_and_acts_once_for_each_absence():
    loop, acted = asyncio.get_running_loop(), []

    async def act():
        acted.append(loop.time())

    watchdog = Watchdog(30, act)
    for absences in (1, 2):
        for _ in range(100):
            watchdog.feed()
            await asyncio.sleep(watchdog.period)
        gone_by = loop.time()
        await asyncio.sleep(1000)
        assert len(acted) == absences
        assert acted[-1] - gone_by == pytest.approx(30)
    await watchdog.close()
    watchdog.feed()
    await asyncio.sleep(1000)
    assert len(acted) == 2


async def test_a_broker_that_is_never_reached_counts_as_away(cabinet, broker, caplog):
    cabinet.leave_pump_on()
    async with running(bridge_for(cabinet, broker.port, 'safe_after = "1s"').run()) as task:
        await until(lambda: "the safe values are written" in caplog.messages)
        assert not cabinet.pump_is_on
        assert not task.done()


async def test_each_outage_writes_the_safe_values_and_commands_work_after_it(cabinet, broker):
    async with running(bridge_for(cabinet, broker.port, 'safe_after = "3s"').run()):
        for _ in range(2):
            await broker.start()
            async with broker.watcher() as watcher:
                await watcher.sees(STATUS, "online")
                await watcher.send("xmodio/a/pump/set", "on")
                await watcher.sees_state("a/pump", value=True)
            await broker.kill()
            await until(lambda: not cabinet.pump_is_on)


async def test_a_frozen_broker_is_away_long_before_the_keepalive_says_so(cabinet, broker, watcher):
    async with running(bridge_for(cabinet, broker.port, "safe_after = 3\nkeepalive = 3600").run()):
        await watcher.sees(STATUS, "online")
        await watcher.send("xmodio/a/pump/set", "on")
        await watcher.sees_state("a/pump", value=True)
        broker.freeze()
        await until(lambda: not cabinet.pump_is_on)
        broker.thaw()
        await watcher.sees_state("a/pump", value=False)


async def test_a_command_stuck_in_the_network_does_not_follow_the_safe_values(
    cabinet, broker, watcher
):
    flowing, held = asyncio.Event(), []

    async def carry(reader, writer):
        while data := await reader.read(4096):
            held.extend([] if flowing.is_set() else [data])
            await flowing.wait()
            writer.write(data)
        writer.close()

    async def network(reader, writer):
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", broker.port)
        await asyncio.gather(
            carry(reader, far_writer), carry(far_reader, writer), return_exceptions=True
        )

    flowing.set()
    cabinet.leave_pump_on()
    server = await asyncio.start_server(network, "127.0.0.1", 0)
    bridge = bridge_for(cabinet, server.sockets[0].getsockname()[1], "safe_after = 3")
    async with server, running(bridge.run()):
        await until(lambda: bridge.connected)
        flowing.clear()
        await watcher.send("xmodio/a/valve/set", "6")
        await until(lambda: not cabinet.pump_is_on)
        flowing.set()
        await watcher.sees_state("a/pump", value=False)
        await watcher.send("xmodio/a/pump/set", "on")
        await until(lambda: cabinet.pump_is_on)
    assert not any(volts for _, volts in cabinet.analog.history)


async def test_a_command_in_its_dead_time_does_not_follow_the_safe_values(cabinet, broker, watcher):
    cabinet.extend('down = { chip = "relays", channel = "P2", mqtt_write = true }')
    plant = load(configure(cabinet, broker.port, "safe_after = 2"))
    plant.interlock(plant.points["pump"], plant.points["down"], dead_time=3600)
    cabinet.leave_pump_on()
    async with running(Bridge(plant).run()):
        await watcher.sees(STATUS, "online")
        await watcher.send("xmodio/a/valve/set", "4")
        await watcher.send("xmodio/a/down/set", "on")  # it has no safe value that would replace it
        await until(lambda: cabinet.analog.output and not cabinet.pump_is_on)
        await broker.kill()
        await until(lambda: cabinet.analog.output == 0)
        assert not [task for task in asyncio.all_tasks() if "mqtt commands" in task.get_name()]


async def test_a_safe_value_is_owed_until_its_card_is_back(cabinet, broker, caplog):
    cabinet.leave_pump_on()
    relays = cabinet.relays
    cabinet.simulator.remove(0x20)
    async with running(bridge_for(cabinet, broker.port, "safe_after = 1").run()):
        await until(lambda: re.search("safe value of .*'pump'.* was not written", caplog.text))
        cabinet.simulator.cards[0x20] = relays
        await until(lambda: not cabinet.pump_is_on)


async def test_safe_after_needs_a_safe_value(cabinet):
    text = re.sub(r", safe = [\w.]+", "", cabinet.plant_file.read_text())
    cabinet.plant_file.write_text(text)
    with pytest.raises(ValueError, match="no point has `safe`"):
        bridge_for(cabinet, 1, "safe_after = 30")


@pytest.mark.parametrize(
    ("allowed", "refused"),
    [("xmodio/#", "homeassistant/binary_sensor/"), ("xmodio/a/status", "and 9 more")],
)
async def test_refused_topics_are_logged_until_they_are_allowed(
    cabinet, broker, caplog, monkeypatch, allowed, refused
):
    monkeypatch.setattr(publisher, "_REPEAT_PERIOD", 0.05)
    (acl := broker.folder / "acl").write_text(f"topic readwrite {allowed}\n")
    await broker.start("allow_anonymous true", f"acl_file {acl}")
    bridge = bridge_for(cabinet, broker.guarded_port)
    async with broker.watcher() as watcher, running(bridge.run()):
        await until(lambda: "Not authorized; check its access list" in caplog.text)
        assert refused in caplog.text
        acl.write_text("topic readwrite #\n")
        broker.reload()
        await until(lambda: "takes all topics again" in caplog.text)
        await watcher.sees_state("a/level", value=40)
        await until(lambda: sum(topic.endswith("/config") for topic in watcher.latest) == 5)


async def test_the_brokers_own_keepalive_is_kept(cabinet):
    """Mosquitto's is 10 s or more, so this broker is a script. It confirms everything."""
    late = asyncio.Event()

    async def serve(reader, writer):
        while header := await reader.read(1):
            size, shift = 0, 0
            while (byte := (await reader.readexactly(1))[0]) > 127:
                size, shift = size | (byte & 127) << shift, shift + 7
            body, kind = await reader.readexactly(size | byte << shift), header[0] >> 4
            if kind == 1:
                writer.write(bytes([0x20, 6, 0, 0, 3, 0x13, 0, 1]))  # a keep-alive of 1 s
            elif kind in (8, 10):
                writer.write(bytes([kind + 1 << 4, 4, *body[:2], 0, 0]))
            elif kind == 3 and header[0] & 2:
                writer.write(bytes([0x40, 2, *body[2 + body[1] :][:2]]))
            if kind != 3 and bridge.connected:
                late.set()
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        bridge = bridge_for(cabinet, server.sockets[0].getsockname()[1], "keepalive = 3600")
        async with running(bridge.run()):
            await until(late.is_set)


async def test_no_second_bridge_is_blamed_for_a_broker_that_stalls(cabinet, broker, caplog):
    await broker.start()
    bridge = bridge_for(cabinet, broker.port, "keepalive = 1")
    async with running(bridge.run()):
        for _ in range(2):
            await until(lambda: bridge.connected)
            broker.freeze()
            await until(lambda: not bridge.connected)
            broker.thaw()
    assert "Keep alive timeout" in caplog.text
    assert "another bridge" not in caplog.text


async def test_the_command_logs_an_outage_and_its_end_with_times(cabinet, broker):
    when = r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d"
    async with command("mqtt", configure(cabinet, broker.port)) as process:
        line = (await process.stderr.readline()).decode()
        assert re.match(f"{when} warning: cannot connect to the broker", line)
        await broker.start()
        line = (await process.stderr.readline()).decode()
        assert re.match(rf"{when} info: connected to the broker at .*, after [\d.]+ s", line)


async def test_beside_a_plant_it_outlives_a_refusal_and_its_own_faults(
    cabinet, broker, monkeypatch, caplog
):
    monkeypatch.setenv("XMODIO_MQTT_PASSWORD", "right")
    await broker.start(broker.password_guard("plant", "other"))
    plant = load(configure(cabinet, broker.guarded_port, 'username = "plant"'))
    async with broker.watcher() as watcher:
        async with Bridge(plant) as bridge, plant:
            bridge.start()
            await until(lambda: "refused the user name or password" in caplog.text)
            await plant.points["pump"].write(True)
            with monkeypatch.context() as patch:
                patch.setattr(publisher, "fields_with_gaps", None)
                broker.password_guard("plant", "right")
                broker.reload()
                await until(lambda: "the MQTT bridge failed: TypeError" in caplog.text)
            await until(lambda: bridge.connected)
            await watcher.sees_state("a/pump", value=True)
        await watcher.sees(STATUS, "offline")
    assert watcher.values("a/pump")[-2:] == [False, None]
    assert not bridge.connected
