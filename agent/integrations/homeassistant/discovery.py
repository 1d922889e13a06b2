"""The discovery messages: one for the gateway, one for each reader, one for each tag's sensor.

All are retained, and sent again at each connection and each birth message. A device's is under
10 kB, and a sensor's about 0.6 kB.
"""

from collections.abc import Mapping
from typing import Any

from agent import __version__
from agent.integrations.homeassistant import entities
from agent.integrations.homeassistant.entities import (
    GATEWAY_PLATFORMS,
    PLATFORMS,
    Abilities,
    Entity,
)
from agent.integrations.homeassistant.topics import HomeAssistantTopics
from agent.model import compact_json

_ORIGIN = {"name": "uhf2mqtt", "sw_version": __version__}
_DEVICE_KEYS = {
    "manufacturer": "manufacturer",
    "model": "model",
    "firmware": "sw_version",
    "uuid": "serial_number",
}


def of_gateway(topics: HomeAssistantTopics, zones: bool) -> bytes:
    made = {"manufacturer": "uhf2mqtt", "model": "uhf2mqtt", "sw_version": __version__}
    components = _components(topics.node, entities.of_gateway(topics, zones), GATEWAY_PLATFORMS)
    return _message(_gateway(topics) | made, components=_removals(GATEWAY_PLATFORMS) | components)


def of_reader(
    topics: HomeAssistantTopics, reader: str, identity: Mapping[str, Any], can: Abilities
) -> bytes:
    device_id = topics.device_id(reader)
    device = {
        "identifiers": [device_id],
        "name": f"{topics.gateway} {reader}",
        "via_device": topics.node,
        **{theirs: identity[ours] for ours, theirs in _DEVICE_KEYS.items() if ours in identity},
    }
    components = _components(device_id, entities.of_reader(topics, reader, can), PLATFORMS)
    if can.capabilities:  # Of a reader that was never seen, nobody knows what it lacks.
        components = _removals(PLATFORMS) | components
    available = _available(topics, topics.own(reader, "status"))
    return _message(device, components=components, **available)


def of_named_tag(topics: HomeAssistantTopics, epc: str, name: str) -> bytes:
    """A message of its own, so that none grows with the number of names."""
    return _of_tag(topics, epc, entities.of_named_tag(topics, epc, name))


def of_tag_sensor(topics: HomeAssistantTopics, epc: str, name: str, key: str) -> bytes:
    return _of_tag(topics, f"{epc}-{key}", entities.of_tag_sensor(topics, epc, name, key))


def without_entities(device_id: str, platforms: Mapping[str, str]) -> bytes:
    """Removes a device. Unlike an empty message, it draws no warning if the device is gone."""
    return _message({"identifiers": [device_id]}, components=_removals(platforms))


def _of_tag(topics: HomeAssistantTopics, key: str, entity: Entity) -> bytes:
    available = _available(topics, topics.sensors_status)
    return _message(_gateway(topics), unique_id=f"{topics.node}__{key}", **entity, **available)


def _gateway(topics: HomeAssistantTopics) -> dict[str, Any]:
    return {"identifiers": [topics.node], "name": topics.gateway}


def _components(
    device_id: str, offered: Mapping[str, Entity], platforms: Mapping[str, str]
) -> dict[str, Entity]:
    return {
        key: {"platform": platforms[key], "unique_id": f"{device_id}__{key}", **entity}
        for key, entity in offered.items()
    }


def _removals(platforms: Mapping[str, str]) -> dict[str, Entity]:
    """Home Assistant keeps an entity that is left out, and removes one with only a platform."""
    return {key: {"platform": platform} for key, platform in platforms.items()}


def _available(topics: HomeAssistantTopics, *more: str) -> dict[str, Any]:
    each = [{"topic": topic} for topic in (topics.own("status"), *more)]
    return {"availability": each, "availability_mode": "all"}


def _message(device: dict[str, Any], **rest: Any) -> bytes:
    return compact_json.dumps({"device": device, "origin": _ORIGIN, **rest})
