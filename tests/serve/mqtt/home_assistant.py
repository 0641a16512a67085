"""Home Assistant's core and its MQTT integration. It connects to the broker and to nothing else."""

import contextlib
from types import MappingProxyType

from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.helpers import entity_registry

from tests.cabinet import until


class Home:
    def __init__(self, hass):
        self.hass, self._registry = hass, entity_registry.async_get(hass)

    def entities(self):
        return set(self.hass.states.async_entity_ids())

    def attributes(self, entity):
        return self.hass.states.get(entity).attributes

    def precision(self, entity):
        return self._registry.async_get(entity).options["sensor"]["suggested_display_precision"]

    async def sees(self, entity, state):
        await until(lambda: self.hass.states.is_state(entity, state))

    async def call(self, entity, action, **data):
        domain, data = entity.partition(".")[0], {"entity_id": entity, **data}
        await self.hass.services.async_call(domain, action, data, blocking=True)


@contextlib.asynccontextmanager
async def home_assistant(folder, port):
    folder.mkdir(exist_ok=True)
    (folder / "configuration.yaml").touch()
    hass = core.HomeAssistant(str(folder))
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    # MQTT needs these for its settings pages only. Counting them as loaded starts no web server.
    hass.config.components.update({"http", "file_upload"})
    try:
        await hass.async_start()
        entry = config_entries.ConfigEntry(
            domain="mqtt",
            title="MQTT",
            source="user",
            data={"broker": "127.0.0.1", "port": port},
            options={},
            version=1,
            minor_version=2,
            unique_id=None,
            discovery_keys=MappingProxyType({}),
            subentries_data=None,
        )
        await hass.config_entries.async_add(entry)
        assert entry.state is config_entries.ConfigEntryState.LOADED
        yield Home(hass)
        assert not {"cloud", "zeroconf", "ssdp", "dhcp", "network"} & hass.config.components
    finally:
        await hass.async_stop(force=True)
