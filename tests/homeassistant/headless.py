"""Home Assistant without its web server, driven by JSON lines. Runs in its own environment.

Arguments: the configuration folder and the broker's port.
"""

import asyncio
import json
import logging
import sys
from pathlib import Path

from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.helpers import device_registry, entity_registry
from homeassistant.setup import async_setup_component
from homeassistant.util.yaml import load_yaml


class Lines(logging.Formatter):
    def format(self, record):
        return json.dumps({"logger": record.name, "text": super().format(record)})


class Instance:
    def __init__(self, folder):
        self.hass = core.HomeAssistant(folder)
        self.scans, self.opened, self.changes = [], [], []

    async def start(self, port):
        hass = self.hass
        hass.config.skip_pip = True
        loader.async_setup(hass)
        hass.config_entries = config_entries.ConfigEntries(hass, {})
        await bootstrap.async_load_base_functionality(hass)
        # Marked as loaded, so that nothing listens on a port.
        hass.config.components.update({"http", "file_upload", "websocket_api"})
        hass.bus.async_listen("tag_scanned", self._scanned)
        hass.bus.async_listen("state_changed", self._changed)
        hass.services.async_register("cover", "open_cover", self._open)
        config = load_yaml(hass.config.path("configuration.yaml"))
        for component in ("homeassistant", "tag"):
            assert await async_setup_component(hass, component, config), component
        if hass.config_entries.async_entries("mqtt"):
            assert await async_setup_component(hass, "mqtt", {})
        else:
            flows = hass.config_entries.flow
            form = await flows.async_init("mqtt", context={"source": "user"})
            await flows.async_configure(form["flow_id"], {"broker": "127.0.0.1", "port": port})
        assert await async_setup_component(hass, "automation", config)
        await hass.async_start()

    @core.callback
    def _scanned(self, event):
        self.scans.append(event.data["tag_id"])

    @core.callback
    def _changed(self, event):
        if new := event.data["new_state"]:
            self.changes.append([new.entity_id, new.state])

    @core.callback
    def _open(self, call):
        self.opened.append(call.data["entity_id"])

    async def look(self):
        hass = self.hass
        entries = entity_registry.async_get(hass).entities.values()
        devices = device_registry.async_get(hass).devices.values()
        return {
            "states": {s.entity_id: [s.state, s.attributes] for s in hass.states.async_all()},
            "entities": sorted(entry.entity_id for entry in entries if entry.platform == "mqtt"),
            "devices": {
                device.name: [device.manufacturer, device.model, device.sw_version]
                for device in devices
            },
            "scans": self.scans,
            "opened": self.opened,
        }

    async def device_id(self, name):
        devices = device_registry.async_get(self.hass).devices.values()
        return next(device.id for device in devices if device.name == name)

    async def reload_automations(self):
        await self.hass.services.async_call("automation", "reload", blocking=True)

    async def history(self, entity):
        return [state for entity_id, state in self.changes if entity_id == entity]

    async def call(self, entity, service, data):
        domain = entity.partition(".")[0]
        await self.hass.services.async_call(domain, service, {"entity_id": entity, **data}, True)


async def serve(folder, port):
    instance = Instance(folder)
    await instance.start(port)
    while line := await asyncio.to_thread(sys.stdin.readline):
        method, *arguments = json.loads(line)
        print(json.dumps(await getattr(instance, method)(*arguments), default=str), flush=True)
    await instance.hass.async_stop()


if __name__ == "__main__":
    folder, port = sys.argv[1:]
    handler = logging.FileHandler(Path(folder, "log.jsonl"))
    handler.setFormatter(Lines())
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    asyncio.run(serve(folder, int(port)))
