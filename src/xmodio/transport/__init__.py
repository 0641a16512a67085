"""Transports move bytes and know no device. Subclass `Transport` to add your own."""

from xmodio.transport.base import LineSettings, Receiver, Transport
from xmodio.transport.memory import MemoryTransport

__all__ = ["LineSettings", "MemoryTransport", "Receiver", "Transport"]
