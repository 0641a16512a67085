"""The Station does not tell its mode, but in stand-by it ignores a request to the agent."""

from xmodio.devices.c_control.driver import CControlStation
from xmodio.devices.c_control.status import StationStatus
from xmodio.errors import ReplyTimeoutError
from xmodio.support import clock
from xmodio.transport.base import OPEN_TIMEOUT

_CHECK_PERIOD = 0.05


async def agent_status(station: CControlStation) -> StationStatus | None:
    """None if no agent answers. A stand-by call can then follow at once."""
    try:
        return await station.status()
    except ReplyTimeoutError:
        # After that silence, a bridge is connected anew.
        deadline = clock.now() + OPEN_TIMEOUT
        while not station.statistics.connected and clock.now() < deadline:
            await clock.sleep(_CHECK_PERIOD)
        return None
