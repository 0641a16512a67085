"""The plant file's `[mqtt]` table."""

import re
from typing import Any, ClassVar

import attrs

from xmodio.plant.tables import Duration
from xmodio.support import checks

_LEVEL = r"[A-Za-z0-9_-]{1,64}"


def _host(settings: object, field: "attrs.Attribute[str]", value: str) -> None:
    # One colon is a port; an IPv6 address has more.
    if not re.fullmatch(r"[\w:%-]{1,63}(\.[\w-]{1,63})*\.?", value) or value.count(":") == 1:
        raise ValueError(
            "host must be a bare name or address, such as 'broker.local'; "
            "`port`, `tls` and `username` are keys of their own"
        )


def _name(settings: object, field: "attrs.Attribute[str]", value: str) -> None:
    if value and not re.fullmatch(_LEVEL, value):
        raise ValueError(f"name must be up to 64 of A-Z, a-z, 0-9, '_' and '-', not {value!r}")


def _prefix(settings: object, field: "attrs.Attribute[str]", value: str) -> None:
    if not re.fullmatch(rf"{_LEVEL}(/{_LEVEL}){{0,7}}", value):
        raise ValueError(
            f"{field.name} must be topic levels of A-Z, a-z, 0-9, '_' and '-', "
            f"with '/' between them, not {value!r}"
        )


def _within(low: int, high: int) -> Any:
    return lambda settings, field, value: checks.integer(field.name, value, low, high)


def _safe_after(settings: object, field: object, value: Duration | None) -> None:
    if value is not None:
        checks.number("safe_after", value, 1)


@attrs.frozen(kw_only=True)
class MqttSettings:
    """Where the bridge connects, and under which topics. The password is in the environment.

    `port` 0 is 1883, or 8883 with `tls`. An empty `name` is made of the machine's name and the
    plant file's. The three files are relative to the plant file. The safe values are written
    once the broker has been away for `safe_after` seconds.
    """

    ADVICE: ClassVar = {
        r".*(pass(w(or)?d|wort|phrase)?|pwd?|secret|token)": "a password does not belong in this "
        "file; put it in the environment variable XMODIO_MQTT_PASSWORD",
    }

    host: str = attrs.field(default="localhost", validator=_host)
    port: int = attrs.field(default=0, validator=_within(0, 65535))
    username: str = ""
    tls: bool = False
    ca_file: str = ""
    cert_file: str = ""
    key_file: str = ""
    keepalive: int = attrs.field(default=15, validator=_within(1, 3600))
    prefix: str = attrs.field(default="xmodio", validator=_prefix)
    name: str = attrs.field(default="", validator=_name)
    discovery: bool = True
    discovery_prefix: str = attrs.field(default="homeassistant", validator=_prefix)
    safe_after: Duration | None = attrs.field(default=None, validator=_safe_after)

    def __attrs_post_init__(self) -> None:
        if not self.tls and (self.ca_file or self.cert_file or self.key_file):
            raise ValueError("ca_file, cert_file and key_file need `tls = true`")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
