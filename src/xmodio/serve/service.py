"""Runs a plant with all that its file asks for."""

import asyncio
import contextlib
import logging
from typing import TYPE_CHECKING

from xmodio.plant import Plant
from xmodio.serve import systemd
from xmodio.serve.attach import door, server
from xmodio.serve.recording.recorder import Recorder
from xmodio.serve.supervision import beside, keep_running

if TYPE_CHECKING:
    from xmodio.serve.mqtt.bridge import Bridge
    from xmodio.serve.web.server import WebServer

log = logging.getLogger("xmodio.serve")


class Service:
    """A mistake in the settings is raised here, before any port opens. No later fault ends it."""

    def __init__(self, plant: Plant) -> None:
        self._plant, settings = plant, plant.settings
        self.recorder: Recorder | None = None
        self.bridge: Bridge | None = None
        self.web: WebServer | None = None
        if settings.record is not None:
            folder = plant.path.absolute().parent
            self.recorder = Recorder.from_settings(plant, settings.record, folder)
        # Each of these needs an extra, which a plant without its table can do without.
        if settings.mqtt is not None:
            from xmodio.serve.mqtt import bridge

            self.bridge = bridge.Bridge(plant)
        if settings.web is not None:
            from xmodio.serve.web import metrics, server

            collector = metrics.Metrics(plant, self.recorder, self.bridge)
            self.web = server.WebServer(plant, settings.web, collector)

    async def run(self) -> None:
        """Until cancelled. The plant ends first, so that every part passes on its safe values."""
        plant = self._plant
        async with contextlib.AsyncExitStack() as parts:
            ours = parts.enter_context(door.claim(plant.path))
            attached = None if ours is None else server.AttachServer(plant, ours)
            for part in (self.recorder, self.bridge, self.web):
                if part is not None:
                    await parts.enter_async_context(part)
            later = await parts.enter_async_context(contextlib.AsyncExitStack())
            async with plant:
                jobs = [systemd.feed_watchdog()]
                if attached is not None:
                    jobs.append(keep_running(server.NAME, attached.run))
                await later.enter_async_context(beside(*jobs))
                if self.bridge is not None:
                    self.bridge.start()
                if self.recorder is not None:
                    log.info("recording to %s", self.recorder.path)
                log.info("serving %s; `read`, `write` and `panel` go through here", plant.path)
                systemd.notify("READY=1")
                try:
                    await asyncio.Event().wait()
                finally:
                    systemd.notify("STOPPING=1")
                    log.info("stopping; safe values are written")
