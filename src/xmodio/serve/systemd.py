"""Tells systemd when the service is ready, that its loop still turns, and when it stops."""

import asyncio
import logging
import os
import socket
import sys

log = logging.getLogger("xmodio.serve")

_SIGNS_PER_PERIOD = 4


def notify(state: str) -> None:
    """As sd_notify(3). It does nothing unless systemd has started this process."""
    address = os.environ.get("NOTIFY_SOCKET")
    if not address or sys.platform == "win32":
        return
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
            manager.setblocking(False)
            manager.sendto(state.encode(), "\0" + address[1:] if address[0] == "@" else address)
    except OSError as error:
        log.warning("systemd could not be told %s: %s", state, error)


async def feed_watchdog() -> None:
    """A task on the poller's loop, and no thread: when that loop is stuck, systemd must know."""
    period, ours = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
    if period.isdecimal() and int(period) and os.environ.get("WATCHDOG_PID", ours) == ours:
        while True:
            notify("WATCHDOG=1")
            await asyncio.sleep(int(period) / 1e6 / _SIGNS_PER_PERIOD)
