"""Times a device's round trips against the limit of its line."""

from xmodio.bench.harness import measure
from xmodio.bench.report import Report, Timing

__all__ = ["Report", "Timing", "measure"]
