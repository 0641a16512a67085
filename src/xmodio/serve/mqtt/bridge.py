"""Keeps a plant connected to its broker, through any outage."""

import asyncio
import contextlib
import logging
from collections.abc import Callable
from typing import Self

import aiomqtt

from xmodio.errors import XmodioError
from xmodio.plant import Plant
from xmodio.serve.mqtt.broker import broker_for
from xmodio.serve.mqtt.commands import Commands
from xmodio.serve.mqtt.connection import Connection, HungUpError, RefusedError
from xmodio.serve.mqtt.discovery import describe_plant
from xmodio.serve.mqtt.fault import Fault
from xmodio.serve.mqtt.publisher import Publisher
from xmodio.serve.mqtt.topics import Topics
from xmodio.serve.mqtt.watchdog import Watchdog
from xmodio.support import clock
from xmodio.support.tasks import uninterrupted, until_one_ends

log = logging.getLogger("xmodio.mqtt")

_FIRST_PAUSE = 0.25
_LONGEST_PAUSE = 10.0
_STEADY_CONNECTION = 20.0
_GOODBYE_TIMEOUT = 3.0


class Bridge:
    """Either `run` it, or put it around a plant that has another owner:

        async with bridge, plant:
            bridge.start()

    Its block ends after the plant's, so that the safe values are published. `announce` is told
    of the first connection. During an outage nothing is collected.
    """

    def __init__(self, plant: Plant, announce: Callable[[str], object] = log.info) -> None:
        settings = plant.settings.mqtt
        if settings is None:
            raise ValueError(
                f'{plant.path}: has no [mqtt] table; add one, with host = "NAME OF THE BROKER"'
            )
        if settings.safe_after and all(point.safe is None for point in plant.points.values()):
            raise ValueError(f"{plant.path}: mqtt.safe_after is set, but no point has `safe`")
        self._plant, self._announce = plant, announce
        self._broker = broker_for(settings, plant.path)
        self._topics = Topics(settings, plant.path, plant.points)
        self._commands = Commands(
            plant.points.values(), plant.writable_over("mqtt"), self._topics, plant.pulses
        )
        self._configs = describe_plant(plant, self._topics) if settings.discovery else {}
        self._watchdog = Watchdog(settings.safe_after, self._make_safe)
        self._outage = Fault()
        self._online_since: float | None = None
        self._was_online = False
        self._task: asyncio.Task[None] | None = None

    @property
    def connected(self) -> bool:
        return self._online_since is not None

    def start(self) -> None:
        """Work in the background, once the plant runs. Every failure is logged and tried again."""
        self._start(may_give_up=False)

    async def run(self) -> None:
        """Run the plant until cancelled, or until the broker refuses the first connection."""
        async with self, self._plant:
            task = self._start(may_give_up=True)
            await asyncio.wait([task])
            task.result()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        if self._task is not None:
            await uninterrupted(self._finish(self._task))

    def _start(self, *, may_give_up: bool) -> asyncio.Task[None]:
        self._watchdog.feed()
        self._task = asyncio.create_task(self._keep_connected(may_give_up), name="xmodio mqtt")
        return self._task

    async def _finish(self, task: asyncio.Task[None]) -> None:
        await self._watchdog.close()
        if self.connected:
            await asyncio.wait([task], timeout=_GOODBYE_TIMEOUT)
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)
        await self._commands.close()
        self._online_since = None

    async def _make_safe(self) -> None:
        log.warning(
            "the broker at %s has been away for %g s, so the safe values are written",
            *(self._broker, self._watchdog.limit),
        )
        self._commands.drop_all("the broker is away")
        try:
            await self._plant.make_safe()
        except XmodioError as error:
            log.warning("%s", error)
        else:
            log.info("the safe values are written")

    async def _keep_connected(self, may_give_up: bool) -> None:
        pause, brief_connections = _FIRST_PAUSE, 0
        while True:
            may_be_displaced = False
            try:
                return await self._serve()
            except RefusedError as error:
                # At the start it is a mistake. Later, ending would move outputs to safe values.
                if may_give_up and not self._was_online:
                    raise
                problem = str(error)
            except aiomqtt.MqttError as error:
                what = "lost" if self.connected else "cannot connect to"
                problem = f"{what} the broker at {self._broker}: {error}"
                may_be_displaced = isinstance(error, HungUpError)
            except Exception as error:  # the plant, and what else serves it, must go on
                log.debug("the bridge failed", exc_info=True)
                problem = f"the MQTT bridge failed: {error!r}"
            online_since, self._online_since = self._online_since, None
            if online_since is not None and clock.now() - online_since > _STEADY_CONNECTION:
                pause, brief_connections = _FIRST_PAUSE, 0
            elif online_since is not None and may_be_displaced:
                brief_connections += 1
            else:
                brief_connections = 0
            if brief_connections > 1:  # as when two clients keep taking over one identifier
                problem += f" again; perhaps another bridge is named {self._topics.name!r}"
            self._outage.report(f"{problem}; polling goes on, and so do attempts to connect")
            await asyncio.sleep(min(pause, self._watchdog.period))
            pause = min(2 * pause, _LONGEST_PAUSE)

    async def _serve(self) -> None:
        will = aiomqtt.Will(self._topics.status, "offline", qos=1, retain=True)
        async with Connection(self._broker, self._topics.node, will) as connection:
            publisher = Publisher(self._plant, self._topics, self._configs, connection)
            # Commands that are stuck in this connection must not follow the safe values.
            expired = self._watchdog.next_expiry()
            await until_one_ends(
                publisher.run(self._went_online),
                self._receive(connection, publisher, expired),
                self._probe(connection, publisher),
                _fail_when(expired),
            )
            await connection.say_goodbye()

    def _went_online(self) -> None:
        self._watchdog.feed()
        self._online_since, first, self._was_online = clock.now(), not self._was_online, True
        self._outage.end(f"connected to the broker at {self._broker}")
        if first:
            self._announce(f"Connected to {self._broker}, as {self._topics.base}.")

    async def _probe(self, connection: Connection, publisher: Publisher) -> None:
        """Show the broker that we are there, and see that it is."""
        await publisher.online.wait()
        while True:
            await asyncio.sleep(min(self._watchdog.period, connection.longest_silence / 2))
            await connection.unsubscribe(self._topics.status)  # a round trip that changes nothing
            self._watchdog.feed()

    async def _receive(
        self, connection: Connection, publisher: Publisher, expired: asyncio.Event
    ) -> None:
        with contextlib.suppress(aiomqtt.MqttError):
            async for message in connection.messages:
                topic = message.topic.value
                if topic.endswith("/set") and not expired.is_set():
                    self._watchdog.feed()
                    self._commands.take(topic, message.payload, bool(message.retain))
                elif topic in self._topics.births and message.payload == b"online":
                    publisher.introduce_again()
        raise connection.loss()


async def _fail_when(expired: asyncio.Event) -> None:
    await expired.wait()
    raise aiomqtt.MqttError("it does not answer")
