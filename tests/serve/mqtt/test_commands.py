"""Commands that meet pulses, time limits and interlocks."""

import asyncio
from pathlib import Path
from types import SimpleNamespace

import pytest

from xmodio import MCB537, Poller
from xmodio.plant.mqtt_settings import MqttSettings
from xmodio.serve.mqtt.commands import Commands
from xmodio.serve.mqtt.topics import Topics
from xmodio.sim import MCB537Simulator

pytestmark = pytest.mark.virtual_time


@pytest.fixture
async def rig():
    """`play` sends commands such as "up on", and gives the switchings of the next seconds."""
    simulator, poller, loop = MCB537Simulator(timing=True), Poller(), asyncio.get_running_loop()
    async with MCB537.open(simulator.transport()) as board:
        up = poller.add("up", board.pin("E", 0), max_on=60)
        down = poller.add("down", board.pin("E", 1))
        poller.add("bell", board.pin("E", 2))
        poller.add("lamp", board.pin("E", 3))
        poller.interlock(up, down, dead_time=8)
        points = list(poller.points.values())
        topics = Topics(MqttSettings(name="a"), Path("plant.toml"), poller.points)
        commands = Commands(points, points, topics, {"bell": 20, "down": 3})

        async def play(*lines, seconds=100):
            start, changes, seen = loop.time(), poller.changes(), []
            for name, word in map(str.split, lines):
                commands.take(topics.command(name), word.encode(), False)
            with pytest.raises(TimeoutError):  # noqa: PT012
                async with asyncio.timeout(seconds):
                    async for point, reading in changes:
                        seen.append((round(loop.time() - start), point.name, reading.value))
            return seen

        async with poller:
            await board.port("E").write(0)
            await asyncio.sleep(10)
            yield SimpleNamespace(play=play, commands=commands)
            await commands.close()


async def test_max_on_holds(rig):
    assert await rig.play("up on") == [(0, "up", True), (60, "up", False)]


async def test_a_dead_time_holds_up_no_other_point(rig):
    await rig.play("up on", seconds=1)
    seen = await rig.play("down on", "lamp on")
    assert sorted(seen) == [(0, "lamp", True), (0, "up", False), (8, "down", True)]


@pytest.mark.parametrize("word", ["on", "pulse"])
async def test_an_off_withdraws_what_waits_out_a_dead_time(rig, word, caplog):
    await rig.play("up on", seconds=1)
    assert await rig.play(f"down {word}", seconds=1) == [(0, "up", False)]
    assert await rig.play("down off") == []
    assert not caplog.messages


async def test_a_pulse_holds_up_no_other_point(rig):
    seen = await rig.play("bell pulse", "lamp on")
    assert seen == [(0, "bell", True), (0, "lamp", True), (20, "bell", False)]


async def test_an_off_cuts_a_pulse_short(rig):
    assert await rig.play("bell PULSE", "bell off") == [(0, "bell", True), (0, "bell", False)]


async def test_a_second_press_starts_the_time_anew(rig):
    await rig.play("bell pulse", seconds=15)
    assert await rig.play("bell pulse") == [(20, "bell", False)]


async def test_dropping_all_commands_lets_a_pulse_end_and_nothing_begin(rig):
    await rig.play("up on", "bell pulse", "down on", seconds=1)
    rig.commands.take("xmodio/a/lamp/set", b"on", False)
    rig.commands.drop_all("of the test")
    assert await rig.play() == [(19, "bell", False)]


async def test_only_a_point_with_a_pulse_takes_one(rig, caplog):
    assert await rig.play("lamp pulse") == []
    assert "'lamp' has no `pulse` in the plant file" in caplog.text
