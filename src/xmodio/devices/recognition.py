"""Asks every type of device whether some replies are its own."""

import logging

from xmodio.devices.base import Device
from xmodio.devices.registry import DEVICES, BrokenPluginError

log = logging.getLogger("xmodio.devices")


def other_device(expected: Device, sent: bytes, heard: bytes) -> str | None:
    """The device that answers so, unless it is of the kind that was expected."""
    for name in DEVICES.names():
        try:
            _, kind = DEVICES.find(name)
            if kind.recognise is None or isinstance(expected, kind.driver):
                continue
            if found := kind.recognise(sent, heard):
                return found
        except BrokenPluginError as error:
            log.debug("%s", error)
        except Exception:  # the line's own error matters more
            log.exception("the device type %r failed to look at a reply", name)
    return None
