"""The kit from which drivers for chips and devices are made. See docs/drivers.md."""

from xmodio.channels import Channel, Later, Script
from xmodio.devices.base import Device, LinkOptions, PortLike
from xmodio.devices.chips.base import Chip
from xmodio.devices.description import (
    BenchCommand,
    ChipType,
    DeviceType,
    Duration,
    Finding,
    Pins,
    numbered,
)
from xmodio.devices.queries import Query
from xmodio.link.steps import Cause, Listen, Upset, ask
from xmodio.protocol.request import Request
from xmodio.protocol.text_lines import text_request
from xmodio.transport.base import LineSettings

__all__ = [
    "BenchCommand",
    "Cause",
    "Channel",
    "Chip",
    "ChipType",
    "Device",
    "DeviceType",
    "Duration",
    "Finding",
    "Later",
    "LineSettings",
    "LinkOptions",
    "Listen",
    "Pins",
    "PortLike",
    "Query",
    "Request",
    "Script",
    "Upset",
    "ask",
    "numbered",
    "text_request",
]
