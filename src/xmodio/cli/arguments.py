"""Arguments that several commands share."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from xmodio.support import checks
from xmodio.support.durations import parse_duration


def _no_port(word: str) -> str:
    if re.search(r"/|^COM\d+$", word, re.IGNORECASE):
        raise typer.BadParameter(f"{word!r} is a port, but a type such as mcb537 belongs here")
    return word


Url = Annotated[
    str,
    typer.Argument(
        metavar="URL",
        help="A serial port, socket://HOST:PORT, rfc2217://HOST:PORT or sim://DEVICE.",
    ),
]
DeviceName = Annotated[
    str,
    typer.Argument(
        metavar="DEVICE",
        callback=_no_port,
        help="mcb537, i2c-modem, multilab2, c-control, or a plug-in's type.",
    ),
]
Baudrate = Annotated[int | None, typer.Option(help="The baud rate, if not the device's usual one.")]
Timeout = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="How long to wait for a reply, such as 0.5 or 500ms."),
]
Trace = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Save all bytes on the line in this new file."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
PlantFile = Annotated[Path, typer.Argument(metavar="PLANT", help="A plant file.")]
KeepTrying = Annotated[bool, typer.Option("--keep-trying", help="Start even if a port is missing.")]
RunTime = Annotated[
    str | None,
    typer.Option("--seconds", metavar="TIME", help="Stop after this long, such as 90, 5min or 8h."),
]
Force = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]


def seconds(option: str, text: str) -> float:
    """The time above zero that an option gives. Every option for a duration goes through here."""
    try:
        duration = parse_duration(text)
    except ValueError as error:
        raise ValueError(f"{option} {error}") from None
    return checks.positive(option, duration)


def link_options(
    baudrate: int | None, timeout: str | None, trace: Path | None = None
) -> dict[str, Any]:
    """The arguments for a driver's `open` that the user has given."""
    wait = None if timeout is None else seconds("--timeout", timeout)
    options = {"baudrate": baudrate, "timeout": wait, "trace": trace}
    return {name: value for name, value in options.items() if value is not None}
