"""The tables of a plant file that are for what runs beside the plant."""

import importlib
from typing import TYPE_CHECKING

import attrs

if TYPE_CHECKING:
    from xmodio.plant.mqtt_settings import MqttSettings
    from xmodio.plant.record_settings import RecordSettings
    from xmodio.plant.web_settings import WebSettings


@attrs.frozen(kw_only=True)
class Settings:
    """Each is a table of the plant file, by its name there, or None if the file has none."""

    mqtt: "MqttSettings | None" = None
    record: "RecordSettings | None" = None
    web: "WebSettings | None" = None


TABLES = tuple(attrs.fields_dict(Settings))


def class_of(table: str) -> type:
    """Imported only for a file that has the table, so that the others load no slower for it."""
    module = importlib.import_module(f"xmodio.plant.{table}_settings")
    kind: type = getattr(module, f"{table.title()}Settings")
    return kind
