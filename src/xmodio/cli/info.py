"""`xmodio info`: whether a device answers, and what it says of itself."""

from xmodio import service
from xmodio.cli import output
from xmodio.cli.arguments import Baudrate, DeviceName, Json, Timeout, Trace, Url, link_options
from xmodio.cli.facts import Facts, fact_rows, facts_of
from xmodio.devices.description import open_device
from xmodio.devices.registry import DEVICES


def info(
    device: DeviceName,
    url: Url,
    baudrate: Baudrate = None,
    timeout: Timeout = None,
    trace: Trace = None,
    json: Json = False,
) -> None:
    """Show whether a device answers, and its state. No output changes.

    Example: xmodio info mcb537 /dev/ttyUSB0
    """
    name, kind = DEVICES.find(device)
    driver = open_device(kind, url, **link_options(baudrate, timeout, trace))

    async def ask() -> Facts:
        async with driver:
            return {"device": name, "port": url, **await facts_of(kind, driver)}

    facts = service.run(ask())
    if json:
        output.say_json({"version": 1, **facts})
    else:
        output.say_table(("name", "value"), fact_rows(facts))
