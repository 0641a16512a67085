"""Where the broker is, and what it takes to be let in."""

import os
import ssl
from pathlib import Path

import attrs

from xmodio.errors import FileFormatError
from xmodio.plant.mqtt_settings import MqttSettings
from xmodio.support.user_paths import refuse_device

PASSWORD_VARIABLE = "XMODIO_MQTT_PASSWORD"


@attrs.frozen
class Broker:
    host: str
    port: int
    keepalive: int
    username: str | None
    password: str | None = attrs.field(repr=False)
    tls: ssl.SSLContext | None

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def broker_for(settings: MqttSettings, plant_file: Path) -> Broker:
    password = os.environ.get(PASSWORD_VARIABLE) or None
    if password and not settings.username:
        raise ValueError(f"{PASSWORD_VARIABLE} is set, but {plant_file} has no mqtt.username")
    return Broker(
        settings.host,
        settings.port or (8883 if settings.tls else 1883),
        settings.keepalive,
        settings.username or None,
        password,
        _tls_context(settings, plant_file) if settings.tls else None,
    )


def _tls_context(settings: MqttSettings, plant_file: Path) -> ssl.SSLContext:
    def beside_plant(name: str) -> Path | None:
        if not name:
            return None
        path = plant_file.parent / os.path.expanduser(name)
        refuse_device(path)
        return path

    def no_passphrase() -> str:  # OpenSSL would ask on the terminal, which a service lacks
        raise OSError("the key is encrypted")

    keys = "mqtt.ca_file"
    try:
        context = ssl.create_default_context(cafile=beside_plant(settings.ca_file))
        if certificate := beside_plant(settings.cert_file):
            keys = "mqtt.cert_file or mqtt.key_file"
            context.load_cert_chain(certificate, beside_plant(settings.key_file), no_passphrase)
    except OSError as error:
        cause = error.strerror or error
        if isinstance(error, ssl.SSLError):
            cause = f"it is not in PEM form, or does not match ({error.reason or error.library})"
        raise FileFormatError(f"{plant_file}: {keys} cannot be used: {cause}") from error
    return context
