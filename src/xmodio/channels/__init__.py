"""The contract between drivers and the poller: channels, their sources, and output records."""

from xmodio.channels.channel import Change, Channel, Drive, Fetch, Later, Line, Source
from xmodio.channels.record import OutputRecord, Targets, tracked
from xmodio.channels.script import Script

__all__ = [
    "Change",
    "Channel",
    "Drive",
    "Fetch",
    "Later",
    "Line",
    "OutputRecord",
    "Script",
    "Source",
    "Targets",
    "tracked",
]
