"""`xmodio serve`: run a plant, with its recording, its MQTT bridge and its web page."""

import asyncio

from xmodio import service
from xmodio.cli import extras
from xmodio.cli.arguments import PlantFile, Trace
from xmodio.plant import load
from xmodio.serve.service import Service


def serve(plant: PlantFile, trace: Trace = None) -> None:
    """Poll a plant, and record, bridge and show it as its file says, until Ctrl-C.

    The tables [record], [mqtt] and [web] each start a part. Meanwhile your `read`, `write` and
    `panel` on that file go through this service. Safe values are written at the end.

    Example: xmodio serve plant.toml
    """
    loaded = load(plant, keep_trying=True, trace=trace)
    if not loaded.points:
        raise ValueError(f"{plant}: has no points to serve")
    if loaded.settings.web is not None:
        extras.require("aiohttp", "serve")
        extras.require("prometheus_client", "serve")
    if loaded.settings.mqtt is not None:
        extras.require("aiomqtt", "mqtt")
    # aiomqtt cannot use the loop that is the default on Windows.
    service.run_on(asyncio.SelectorEventLoop, Service(loaded).run())
