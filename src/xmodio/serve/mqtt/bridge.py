"""Keeps a broker up to date with a plant, through any outage."""

import asyncio
import contextlib
import json
import logging
from collections.abc import Callable
from typing import Any

import aiomqtt

from xmodio.plant import Plant
from xmodio.polling import Point
from xmodio.serve.mqtt.broker import broker_for
from xmodio.serve.mqtt.commands import Commands
from xmodio.serve.mqtt.connection import Connection, RefusedError
from xmodio.serve.mqtt.discovery import describe
from xmodio.serve.mqtt.topics import Topics
from xmodio.serve.record_fields import fields
from xmodio.support.tasks import uninterrupted, until_one_ends
from xmodio.values import Reading

log = logging.getLogger("xmodio.mqtt")

_FIRST_PAUSE = 0.25
_LONGEST_PAUSE = 10.0
_STEADY_CONNECTION = 20.0
_REPEAT_PERIOD = 60.0
_GOODBYE_TIMEOUT = 3.0
_MOST_WAITING_CHANGES = 1000


class Bridge:
    """`announce` is told of each connection. During an outage nothing is collected."""

    def __init__(self, plant: Plant, announce: Callable[[str], object] = log.info) -> None:
        settings, writable = plant.settings.mqtt, plant.writable_over("mqtt")
        if settings is None:
            raise ValueError(
                f'{plant.path}: has no [mqtt] table; add one, with host = "NAME OF THE BROKER"'
            )
        self._plant, self._announce = plant, announce
        self._broker = broker_for(settings, plant.path)
        self._topics = Topics(settings, plant.path, plant.points)
        self._commands = Commands(plant.points.values(), writable, self._topics)
        self._configs = dict(
            describe(point, self._topics, point in writable)
            for point in (plant.points.values() if settings.discovery else ())
        )
        self._own_topics = {*self._configs, *map(self._topics.state, plant.points)}
        self._online_since: float | None = None
        self._was_online = False

    async def run(self) -> None:
        """Run the plant until cancelled. Its safe values are written first, and then published."""
        task = None
        try:
            async with self._plant:
                task = asyncio.create_task(self._keep_connected(), name="xmodio mqtt")
                await asyncio.wait([task])
                task.result()
        finally:
            if task is not None:
                await uninterrupted(self._finish(task))

    async def _finish(self, task: asyncio.Task[None]) -> None:
        await self._commands.close()
        if self._online_since is not None:
            await asyncio.wait([task], timeout=_GOODBYE_TIMEOUT)
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)

    async def _keep_connected(self) -> None:
        loop = asyncio.get_running_loop()
        pause, reported, brief_connections = _FIRST_PAUSE, "", 0
        while True:
            try:
                return await self._serve()
            except RefusedError as error:
                # At the start it is a mistake. Later, ending would move outputs to safe values.
                if not self._was_online:
                    raise
                problem = str(error)
            except aiomqtt.MqttError as error:
                problem = f"cannot connect to the broker at {self._broker}: {error}"
            online_since, self._online_since = self._online_since, None
            if online_since is None:
                brief_connections = 0
            else:
                problem, reported = f"lost the broker at {self._broker}", ""
                brief_connections += 1
                if loop.time() - online_since > _STEADY_CONNECTION:
                    pause, brief_connections = _FIRST_PAUSE, 0
                elif brief_connections > 1:  # as when two clients keep taking over one identifier
                    problem += f" again: perhaps another bridge is named {self._topics.name!r}"
            if problem != reported:
                log.warning("%s; polling goes on, and so do attempts to connect", problem)
                reported = problem
            await asyncio.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)

    async def _serve(self) -> None:
        will = aiomqtt.Will(self._topics.status, "offline", qos=1, retain=True)
        async with Connection(self._broker, self._topics.node, will) as connection:
            leftovers: asyncio.Queue[str] = asyncio.Queue(_MOST_WAITING_CHANGES)
            await until_one_ends(
                self._publish(connection),
                self._receive(connection, leftovers),
                _clear(connection, leftovers),
            )
            await connection.say_goodbye()

    async def _publish(self, connection: Connection) -> None:
        topics = self._topics
        await connection.listen(topics.any_command)
        # Retained messages of points that are gone would look alive as soon as we are online.
        for pattern in [topics.any_state, *([topics.any_config] if self._configs else [])]:
            await connection.subscribe(pattern)
            await connection.unsubscribe(pattern)
        for topic, config in self._configs.items():
            await connection.publish(topic, json.dumps(config), retain=True)
        while not await self._publish_changes(connection):
            pass
        await connection.publish_confirmed(topics.status, "offline")

    async def _publish_changes(self, connection: Connection) -> bool:
        """Publish all states, then their changes. True at the plant's end; False to start over."""
        changes = self._plant.changes(buffer=_MOST_WAITING_CHANGES + 2 * len(self._plant.points))
        for point, reading in [(point, point.reading) for point in self._plant.points.values()]:
            await self._publish_state(connection, point, reading)
        if self._online_since is None:
            await connection.publish_confirmed(self._topics.status, "online")
            self._online_since, self._was_online = asyncio.get_running_loop().time(), True
            self._announce(f"Connected to {self._broker}, as {self._topics.base}.")
        # Starting over also keeps the time of a value that never changes recent.
        repeat_at = asyncio.get_running_loop().time() + _REPEAT_PERIOD
        while True:
            try:
                async with asyncio.timeout_at(repeat_at):  # strikes only once none is waiting
                    point, reading = await anext(changes)
            except TimeoutError:
                return False
            except StopAsyncIteration:
                return True
            if changes.missed:
                log.info("the broker does not keep up, so some changes are skipped")
                return False
            await self._publish_state(connection, point, reading)

    async def _publish_state(
        self, connection: Connection, point: Point[Any], reading: Reading[Any]
    ) -> None:
        payload = json.dumps(fields(point, reading))
        await connection.publish(self._topics.state(point.name), payload, retain=True)

    async def _receive(self, connection: Connection, leftovers: asyncio.Queue[str]) -> None:
        with contextlib.suppress(aiomqtt.MqttError):
            async for message in connection.messages:
                topic = message.topic.value
                if topic.endswith("/set"):
                    self._commands.take(topic, message.payload, bool(message.retain))
                elif message.retain and topic not in self._own_topics and not leftovers.full():
                    leftovers.put_nowait(topic)
        raise aiomqtt.MqttError("the connection broke")


async def _clear(connection: Connection, leftovers: asyncio.Queue[str]) -> None:
    while True:
        await connection.publish(await leftovers.get(), retain=True)
