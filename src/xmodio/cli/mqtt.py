"""`xmodio mqtt`: bridge a plant to an MQTT broker."""

import asyncio
from pathlib import Path
from typing import Annotated

import typer

from xmodio import service
from xmodio.cli import extras, output
from xmodio.cli.arguments import Trace
from xmodio.plant import load


def mqtt(
    plant: Annotated[
        Path, typer.Argument(metavar="PLANT", help="The plant file, with its [mqtt] table.")
    ],
    trace: Trace = None,
) -> None:
    """Publish a plant's points to an MQTT broker and Home Assistant, until Ctrl-C.

    Only points with `mqtt_write = true` take commands. The broker's password is read from
    XMODIO_MQTT_PASSWORD. Safe values are written at the end.

    Example: xmodio mqtt plant.toml
    """
    extras.require("aiomqtt", "mqtt")
    from xmodio.serve.mqtt.bridge import Bridge

    bridge = Bridge(load(plant, keep_trying=True, trace=trace), output.note)
    # aiomqtt cannot use the loop that is the default on Windows.
    service.run_on(asyncio.SelectorEventLoop, bridge.run())
