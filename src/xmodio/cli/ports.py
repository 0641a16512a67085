"""`xmodio ports`: this computer's serial ports."""

from pathlib import Path
from typing import Annotated, Any

import typer
from serial.tools import list_ports

from xmodio.cli import output

_STABLE_NAMES = Path("/dev/serial/by-id")


def ports(json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False) -> None:
    """List this computer's serial ports, without opening any.

    Example: xmodio ports
    """
    stable = {link.resolve(): str(link) for link in _STABLE_NAMES.glob("*")}
    found: list[dict[str, Any]] = [
        {
            "port": port.device,
            "description": None if port.description == "n/a" else port.description,
            "usb_id": None if port.vid is None else f"{port.vid:04x}:{port.pid:04x}",
            "serial_number": port.serial_number,
            "stable_name": stable.get(Path(port.device)),
        }
        for port in sorted(list_ports.comports())
    ]
    if json:
        output.say_json({"version": 1, "ports": found})
    elif found:
        headings = ("port", "description", "USB id", "serial number", "stable name")
        output.say_table(headings, ([cell or "-" for cell in port.values()] for port in found))
    else:
        output.note("No serial port was found. Check the adapter, or try `xmodio sim mcb537`.")
