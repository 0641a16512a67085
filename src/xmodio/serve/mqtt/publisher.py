"""What one connection tells the broker about a plant."""

import asyncio
import json
from collections.abc import Callable, Mapping
from typing import Any

from xmodio.plant import Plant
from xmodio.polling import Point, Subscription
from xmodio.serve.mqtt.connection import Connection
from xmodio.serve.mqtt.fault import Fault
from xmodio.serve.mqtt.topics import Topics
from xmodio.serve.record_fields import fields_with_gaps
from xmodio.values import Reading

_REPEAT_PERIOD = 60.0
_MOST_WAITING_CHANGES = 1000
_TIME_TO_FORGET = 1.0


class Publisher:
    """Changes go out at QoS 0, for speed. All else is confirmed, so that a refusal shows."""

    def __init__(
        self, plant: Plant, topics: Topics, configs: Mapping[str, str], connection: Connection
    ) -> None:
        self.online = asyncio.Event()
        self._plant, self._topics, self._configs = plant, topics, configs
        self._connection = connection
        self._refusals, self._lag = Fault(), Fault()
        self._refused: dict[str, str] = {}
        self._must_introduce = True
        self._idle: asyncio.Timeout | None = None

    async def run(self, on_online: Callable[[], None]) -> None:
        """Returns when the plant has ended, and the broker knows."""
        connection, topics = self._connection, self._topics
        await connection.listen(topics.any_command)
        for topic in topics.births if self._configs else ():
            await connection.subscribe(topic)
        await self._remove_leftovers()
        # Starting over also keeps the time of a value that never changes recent.
        while True:
            buffer = _MOST_WAITING_CHANGES + 2 * len(self._plant.points)
            changes = self._plant.changes(buffer=buffer)
            await self._publish_all()
            if not self.online.is_set():
                self.online.set()
                on_online()
            try:
                await self._follow(changes)
            except StopAsyncIteration:
                return await connection.publish_confirmed(topics.status, "offline")

    def introduce_again(self) -> None:
        """Send everything anew, once the changes that wait are out."""
        self._must_introduce = True
        if self._idle is not None and not self._idle.expired():
            self._idle.reschedule(0)

    async def _remove_leftovers(self) -> None:
        """The retained messages of points that are gone would look alive once we are online."""
        connection, topics = self._connection, self._topics
        configs = await connection.retained(topics.any_config) - set(self._configs)
        states = await connection.retained(topics.any_state)
        states -= set(map(topics.state, self._plant.points))
        await self._retain(dict.fromkeys(configs, ""))
        if configs and states:  # until an entity has gone, its templates trip over an empty state
            await asyncio.sleep(_TIME_TO_FORGET)
        await self._retain(dict.fromkeys(states, ""))

    async def _publish_all(self) -> None:
        introduce, self._must_introduce = self._must_introduce, False
        messages = {t: c for t, c in self._configs.items() if introduce or t in self._refused}
        messages.update(self._state(point, point.reading) for point in self._plant.points.values())
        await self._retain(messages)
        if introduce:
            await self._connection.publish_confirmed(self._topics.status, "online")
        if self._refused:
            (topic, cause), others = min(self._refused.items()), len(self._refused) - 1
            more = f" and {others} more" if others else ""
            self._refusals.report(
                f"the broker refuses {topic}{more}: {cause}; check its access list"
            )
        else:
            self._refusals.end("the broker takes all topics again")

    async def _follow(self, changes: Subscription[tuple[Point[Any], Reading[Any]]]) -> None:
        """Publish changes until it is time to start over."""
        repeat_at = asyncio.get_running_loop().time() + _REPEAT_PERIOD
        while True:
            try:  # the time-out strikes only once no change is waiting
                async with asyncio.timeout_at(0 if self._must_introduce else repeat_at) as idle:
                    self._idle = idle
                    point, reading = await anext(changes)
            except TimeoutError:
                return self._lag.end("the broker keeps up again")
            finally:
                self._idle = None
            if changes.missed:
                return self._lag.report("the broker does not keep up, so some changes are skipped")
            await self._connection.publish(*self._state(point, reading), retain=True)

    async def _retain(self, messages: Mapping[str, str]) -> None:
        for topic in messages:
            self._refused.pop(topic, None)
        self._refused |= await self._connection.retain_all(messages)

    def _state(self, point: Point[Any], reading: Reading[Any]) -> tuple[str, str]:
        return self._topics.state(point.name), json.dumps(fields_with_gaps(point, reading))
