"""What happens to a value between its channel and its point."""

from typing import Any

from xmodio.channels import Channel
from xmodio.support import checks


class Scaling:
    """point = channel x scale + offset"""

    def __init__(self, channel: Channel[Any], scale: float, offset: float) -> None:
        self._scale = checks.number("scale", scale)
        self._offset = checks.number("offset", offset)
        self._channel = channel
        if self._scale == 0:
            raise ValueError("scale must not be 0")
        if channel.kind not in (int, float):
            raise TypeError(f"{channel.name} is not a number, and cannot be scaled")

    def apply(self, value: float) -> float:
        return value * self._scale + self._offset

    def undo(self, name: str, value: Any) -> float:
        # Rounded, so that the very end of a range is not refused for a float's last bit.
        raw = round((checks.number(name, value) - self._offset) / self._scale, 9)
        return round(raw) if self._channel.kind is int else raw


class Debounce:
    """Lets a new value through once every poll for `seconds` has shown it."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._candidate: Any = None
        self._since = 0.0

    def filter(self, value: Any, accepted: Any, now: float) -> Any:
        if value != self._candidate or accepted is None:
            self._candidate, self._since = value, now
        return value if accepted is None or now - self._since >= self._seconds else accepted
