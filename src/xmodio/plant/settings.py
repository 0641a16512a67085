"""The tables of a plant file that are for what runs beside the plant."""

import typing

import attrs

from xmodio.plant.mqtt_settings import MqttSettings
from xmodio.plant.record_settings import RecordSettings
from xmodio.plant.web_settings import WebSettings


@attrs.frozen(kw_only=True)
class Settings:
    """Each is a table of the plant file, by its name there, or None if the file has none."""

    mqtt: MqttSettings | None = None
    record: RecordSettings | None = None
    web: WebSettings | None = None


# The loader reads each field above as a table.
TABLES: dict[str, type] = {
    field.name: typing.get_args(field.type)[0] for field in attrs.fields(Settings)
}
