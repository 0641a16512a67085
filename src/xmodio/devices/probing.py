"""Gets a line in step with one harmless request, whose reply only the right device gives."""

from typing import Any

from xmodio.channels import Script
from xmodio.errors import DeviceError, ProtocolError
from xmodio.link.link import Link
from xmodio.link.steps import Listen
from xmodio.protocol.request import Request

_ROUNDS = 4
_SILENT_ROUNDS = 2


def prove(link: Link, probe: Request[Any]) -> Script[bool]:
    """Return whether the device kept silent at first, as it does while it starts.

    Half a command in the device spoils the first probe, and is spoiled by it. A bare line end
    would have it carried out.
    """
    patience = probe.device_time + link.timeout + link.quiet_time
    limit = 2 + patience + link.wire_time(probe)
    silences = 0
    for rounds in range(1, _ROUNDS + 1):
        yield Listen(b"", link.quiet_time, link.quiet_time, limit=limit)
        reply = yield Listen(
            probe.frame, patience, patience, lambda data: _verdict(probe, data) is not None, limit
        )
        # More after the reply means that it answered an earlier probe.
        if _verdict(probe, reply) and not (yield Listen(b"", link.quiet_time, link.quiet_time)):
            return silences > 0
        silences += not reply
        if link.echoes or silences == rounds >= _SILENT_ROUNDS:
            break
    raise link.probe_error(f"the probe {probe.name}")


def _verdict(probe: Request[Any], data: bytes | bytearray) -> bool | None:
    """Whether this is the probe's reply and nothing else; None while it is incomplete."""
    try:
        parsed = probe.parse(bytearray(data)) if data else None
    except ProtocolError:
        return False
    if parsed is None:
        return None
    # A parser may be lax enough to take the probe's own echo.
    return not isinstance(parsed[0], DeviceError) and parsed[1] == len(data) and data != probe.frame
