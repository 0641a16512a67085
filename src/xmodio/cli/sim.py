"""`xmodio sim`: a simulated device for any other program."""

import asyncio
import os
import re
import urllib.parse
from pathlib import Path
from typing import Annotated

import typer

from xmodio import service
from xmodio.cli import buttons, output
from xmodio.cli.arguments import DeviceName
from xmodio.devices.registry import DEVICES
from xmodio.sim import PreciseLoop, Simulator
from xmodio.sim.registry import simulator_for_url


def sim(
    device: DeviceName,
    link: Annotated[
        Path | None, typer.Option(help="A fixed name for the pty, made as a symbolic link.")
    ] = None,
    tcp: Annotated[
        str | None,
        typer.Option(metavar="[HOST:]PORT", help="Serve on TCP instead. Port 0 is any free one."),
    ] = None,
    timing: Annotated[bool, typer.Option(help="Take as long as the real line does.")] = True,
    options: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME[=VALUE]",
            help="An option of the simulator: moving, agent, cards=lm75@0x48 and so on.",
        ),
    ] = None,
) -> None:
    """Serve a simulator on a pty or TCP until Ctrl-C. The first line printed is its port.

    To press a C-Control's button, type start or reset, or send SIGUSR1 or SIGUSR2.

    Example: xmodio sim i2c-modem --set moving --link /tmp/modem
    """
    if link is not None and tcp is not None:
        raise ValueError("choose either --link or --tcp")
    name = DEVICES.find(device)[0]
    if tcp is None and link is None and not hasattr(os, "openpty"):
        tcp = "0"
    address = None if tcp is None else _address(tcp)
    settings = [("timing", str(timing)), *(option.partition("=")[::2] for option in options or ())]
    simulator = simulator_for_url(f"sim://{name}?{urllib.parse.urlencode(settings, safe='@,/')}")
    service.run_on(PreciseLoop, _serve(simulator, link, address))


async def _serve(simulator: Simulator, link: Path | None, address: tuple[str, int] | None) -> None:
    server = simulator.serve_pty(link) if address is None else simulator.serve_tcp(*address)
    async with server as port:
        advice = f"A simulated {simulator.name} is listening there. Ctrl-C ends it."
        if isinstance(simulator, buttons.HasButtons):
            advice += f"\n{buttons.connect(simulator)}"
        output.say(port)
        output.note(advice)
        await asyncio.Event().wait()


def _address(text: str) -> tuple[str, int]:
    match = re.fullmatch(r"(?:\[?([^\[\]]*)\]?:)?([0-9]{1,5})", text)
    if match is None or int(match[2]) > 65535:
        raise ValueError(f"--tcp must be PORT or HOST:PORT, with a port up to 65535, not {text!r}")
    return match[1] or "127.0.0.1", int(match[2])
