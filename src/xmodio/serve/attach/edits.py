"""Tells what has been edited in a plant file since the service read it."""

from pathlib import Path
from typing import Any

from xmodio.errors import FileFormatError
from xmodio.plant import syntax


class Edits:
    """Both calls read the file. Comments and layout do not count."""

    def __init__(self, path: Path) -> None:
        self._path = path.resolve()
        self._served = self._content()

    def look(self) -> tuple[bool, set[str]]:
        """Whether anything differs, and the points whose names now mean something else."""
        served, now = self._served, self._content()
        if served is None or now is None:  # half edited, and so no rival to what is served
            return served is not now, set()
        points = served.get("points", {})
        return served != now, {p for p in points if _meaning(served, p) != _meaning(now, p)}

    def _content(self) -> dict[str, Any] | None:
        try:
            return syntax.read_toml(self._path) if self._path.is_file() else None
        except (FileFormatError, OSError):
            return None


def _meaning(content: dict[str, Any], name: str) -> list[object]:
    """The tables that decide what a write to the point does. Empty if they are no longer there."""
    try:
        point = content["points"][name]
        chip = content["chips"][point["chip"]] if "chip" in point else point
        return [point, chip, content["devices"][chip["device"]]]
    except (KeyError, TypeError):
        return []
