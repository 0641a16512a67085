"""The names under which one plant appears on a broker."""

import hashlib
import re
import socket
from collections.abc import Iterable
from pathlib import Path

from xmodio.plant.mqtt_settings import MqttSettings

_LONGEST_LEVEL = 1000


def level(name: str) -> str:
    """One topic level for any name, and another for any other name."""
    return re.sub(r"[^\w.-]", lambda found: _escaped(found[0]), name)


def _escaped(character: str) -> str:
    return "".join(f"%{byte:02X}" for byte in character.encode(errors="surrogatepass"))


def _plain(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]+", "_", text)[:64]


def _identifier(readable: str, unique: str) -> str:
    return f"{_plain(readable)}_{hashlib.sha256(unique.encode()).hexdigest()[:10]}"


class Topics:
    def __init__(self, settings: MqttSettings, plant_file: Path, points: Iterable[str]) -> None:
        # Every cabinet's file may be called plant.toml, and no two may share their commands.
        machine = socket.gethostname().partition(".")[0]
        self.name = settings.name or level(f"{machine}-{plant_file.stem}")
        self.base = f"{settings.prefix}/{self.name}"
        self.status = f"{self.base}/status"
        self.node = _identifier(f"xmodio_{self.name}", self.base)
        self.any_state = f"{self.base}/+/state"
        self.any_command = f"{self.base}/+/set"
        self.any_config = f"{settings.discovery_prefix}/+/{self.node}/+/config"
        # Home Assistant's birth topic does not follow its discovery prefix, but people make it.
        self.births = sorted({"homeassistant/status", f"{settings.discovery_prefix}/status"})
        self._discovery_prefix = settings.discovery_prefix
        self._levels = {point: level(point) for point in points}
        for point, text in self._levels.items():
            if len(text) > _LONGEST_LEVEL:
                raise ValueError(f"the name of the point {point[:40]!r}... is too long for a topic")

    def state(self, point: str) -> str:
        return f"{self.base}/{self._levels[point]}/state"

    def command(self, point: str) -> str:
        return f"{self.base}/{self._levels[point]}/set"

    def entity(self, point: str) -> str:
        """Home Assistant allows few characters in an identifier, so a hash tells them apart."""
        return _identifier(point, self.state(point))

    def config(self, component: str, point: str) -> str:
        return f"{self._discovery_prefix}/{component}/{self.node}/{self.entity(point)}/config"
