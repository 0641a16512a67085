"""Runs a plant and its panel so that no trouble with the terminal holds up the safe values."""

import asyncio
import select
import sys
from typing import Any

from xmodio.cli.panel.app import Panel
from xmodio.plant.views import PlantView
from xmodio.serve.attach.remote import RemotePlant
from xmodio.support.tasks import uninterrupted

_CLOSE_TIMEOUT = 5.0
_STANDARD_ERROR = 2


async def show(plant: PlantView, read_only: bool) -> int:
    """Show the panel until it is left, and return the exit code."""
    served = plant if isinstance(plant, RemotePlant) else None
    remark = "" if served is None else "served before an edit" if served.edited else "served"
    screen = None
    try:
        async with plant:
            app = Panel(plant, read_only=read_only, remark=remark, may_draw=_terminal_takes_output)
            screen = asyncio.create_task(app.run_async())
            await _first_of(screen, app.left, *([served.lost] if served else []))
            if served and served.lost.done():
                raise served.lost.result()
    finally:
        if screen is not None:
            await uninterrupted(_close(app, screen))
    return app.left.result() if app.left.done() else app.return_code or 0


async def _close(app: Panel, screen: asyncio.Task[None]) -> None:
    await _first_of(screen, app.shown)
    app.exit()
    await asyncio.wait_for(screen, _CLOSE_TIMEOUT)


async def _first_of(*futures: asyncio.Future[Any]) -> None:
    await asyncio.wait(futures, return_when="FIRST_COMPLETED")


def _terminal_takes_output() -> bool:
    """Textual blocks the event loop once a stalled terminal is some 30 writes behind."""
    return sys.platform == "win32" or bool(select.select([], [_STANDARD_ERROR], [], 0)[1])
