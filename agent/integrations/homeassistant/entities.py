"""The entities of a reader, by what it can do and what is allowed.

No text of a user's goes into a template: templates hold only keys, numbers and fixed words.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any, get_args

import orjson

from agent.integrations.homeassistant.topics import HomeAssistantTopics
from agent.model.commands import COMMANDS
from agent.model.payloads import GatewayAlarm, ReaderAlarm

Entity = dict[str, Any]

PINS = (1, 2, 3, 4)
PLATFORMS = {
    "scanner": "tag",
    "tag": "event",
    "arrival": "device_automation",
    **dict.fromkeys(("tags_present", "last_tag", "read_rate", "temperature"), "sensor"),
    **dict.fromkeys(get_args(ReaderAlarm), "binary_sensor"),
    **dict.fromkeys(("inventory", "relay", *(f"pin_{pin}" for pin in PINS)), "switch"),
    **dict.fromkeys(("power", "power_level"), "number"),
    "region": "select",
    **dict.fromkeys(("save", "reboot"), "button"),
}
"""Every entity that any reader may have."""
GATEWAY_PLATFORMS = {
    **dict.fromkeys(("connection", *get_args(GatewayAlarm)), "binary_sensor"),
    "zone": "event",
}
TAG_SENSORS = ("last_seen", "zone")
"""What a named tag may have beside its presence."""

# No capability says that a reader misses an antenna: those that do have both of these.
_ALARM_NEEDS = {
    "over_temperature": [{"get_temperature"}],
    "antenna_missing": [{"antennas", "rssi"}, {"antenna_check"}],
}
"""Any one of these sets of capabilities."""
_MAX_POWER_LEVEL = 150
_PRESENCE_ATTRIBUTES = (
    "{{ dict(epc=value_json.epc, readers=value_json.readers)|tojson if value else {} }}"
)


@dataclass(frozen=True)
class Abilities:
    """A reader's `capabilities` and `limits`, and the gateway's `allow`."""

    capabilities: Collection[str]
    limits: dict[str, Any]
    allow: Collection[str]

    def offer(self, command: str, setting: str | None = None) -> bool:
        able = (setting or command) in self.capabilities
        return able and COMMANDS[command].permission in self.allow


def of_reader(topics: HomeAssistantTopics, reader: str, can: Abilities) -> dict[str, Entity]:
    readings = {"state_topic": topics.readings(reader)}
    commands = {"command_topic": topics.own(reader, "command")}
    entities: dict[str, Entity] = {
        "scanner": {"topic": topics.scan(reader), "value_template": _if_fresh("value_json.epc")},
        "tag": {
            "name": "Tag",
            "icon": "mdi:tag-arrow-right",
            "state_topic": topics.event(reader),
            "event_types": ["arrived", "departed"],
            "value_template": _if_fresh("value"),
        },
        "arrival": {
            "automation_type": "trigger",
            "type": "arrived",
            "subtype": "tag",
            "topic": topics.event(reader),
            "payload": "arrived",
            "value_template": _if_fresh("value_json.event_type"),
        },
        "last_tag": {
            "name": "Last tag",
            "icon": "mdi:tag",
            "state_topic": topics.last_tag(reader),
            "value_template": _field("tag"),
            "json_attributes_topic": topics.last_tag(reader),
            "json_attributes_template": "{{ value or {} }}",
        },
        **{key: entity | readings for key, entity in _sensors(can)},
        **{key: entity | readings | commands for key, entity in _switches(can)},
        **{key: entity | readings | commands for key, entity in _settings(can)},
        **{key: entity | commands for key, entity in _buttons(can)},
    }
    # This one must stay available while the reader is not.
    entities["reader_offline"]["availability"] = [{"topic": topics.own("status")}]
    return entities


def of_gateway(topics: HomeAssistantTopics, zones: bool) -> dict[str, Entity]:
    heartbeat = {"state_topic": topics.own("heartbeat")}
    entities = {alarm: _problem(alarm) | heartbeat for alarm in get_args(GatewayAlarm)}
    if zones:
        entities["zone"] = {
            "name": "Zone",
            "icon": "mdi:map-marker-path",
            "state_topic": topics.zone_event,
            "event_types": ["entered", "moved", "left"],
            "value_template": _if_fresh("value"),
        }
    available = {"availability": [{"topic": topics.own("status")}]}
    connection = {
        "name": "Connection",
        "device_class": "connectivity",
        "entity_category": "diagnostic",
        "state_topic": topics.own("status"),
        "payload_on": "online",
        "payload_off": "offline",
    }
    return {key: each | available for key, each in entities.items()} | {"connection": connection}


def of_named_tag(topics: HomeAssistantTopics, epc: str, name: str) -> Entity:
    return {
        "name": name,
        "device_class": "presence",
        "state_topic": topics.presence(epc),
        "value_template": _on_off("value_json.readers"),
        # Not `last_seen`, which would set off a state trigger each minute.
        "json_attributes_topic": topics.presence(epc),
        "json_attributes_template": _PRESENCE_ATTRIBUTES,
    }


def of_tag_sensor(topics: HomeAssistantTopics, epc: str, name: str, key: str) -> Entity:
    look = {"device_class": "timestamp"} if key == "last_seen" else {"icon": "mdi:map-marker"}
    state = {"state_topic": topics.presence(epc), "value_template": _field(key)}
    return {"name": f"{name} {key.replace('_', ' ')}", **state, **look}


def _sensors(can: Abilities) -> Iterator[tuple[str, Entity]]:
    yield "tags_present", _measurement("Tags present", "tags_present", "tags", icon="mdi:counter")
    diagnostic = {"entity_category": "diagnostic"}
    rate = _measurement("Read rate", "reads_per_s", "reads/s", icon="mdi:speedometer")
    yield "read_rate", rate | diagnostic
    if "get_temperature" in can.capabilities:
        heat = _measurement("Temperature", "temperature_c", "°C", device_class="temperature")
        yield "temperature", heat | diagnostic
    for alarm in get_args(ReaderAlarm):
        if any(needs.issubset(can.capabilities) for needs in _ALARM_NEEDS.get(alarm, [set()])):
            yield alarm, _problem(alarm)


def _switches(can: Abilities) -> Iterator[tuple[str, Entity]]:
    if can.offer("start"):
        yield "inventory", _switch("inventory", _request("start"), _request("stop"))
    if can.offer("set_relay"):
        requests = (_request("set_relay", on=on) for on in (True, False))
        yield "relay", _switch("relay", *requests)
    outputs = can.limits.get("outputs", PINS[: can.limits.get("pins", 0)])
    for pin in outputs if can.offer("set_gpio") else ():
        requests = (_request("set_gpio", pin=pin, value=on) for on in (True, False))
        yield f"pin_{pin}", _switch(f"pin_{pin}", *requests)


def _settings(can: Abilities) -> Iterator[tuple[str, Entity]]:
    saved = can.limits.get("needs_save", ())
    least, most = can.limits.get("min_power_dbm", 0), can.limits.get("max_power_dbm", 0)
    if can.offer("configure", "power_dbm") and least < most:
        power = _number("Power", "power_dbm", least, most, "power_dbm" in saved)
        unit = {"device_class": "signal_strength", "unit_of_measurement": "dBm"}
        yield "power", power | unit | {"mode": "slider"}
    if can.offer("configure", "power_level"):
        level = _number("Power level", "power_level", 0, _MAX_POWER_LEVEL, "power_level" in saved)
        yield "power_level", level | {"mode": "box"}
    if can.offer("configure", "region") and (regions := list(can.limits.get("regions", ()))):
        fits = f"value_json.get('region') in {regions}"
        region = _setting("Region", "region", fits, '"{{ value }}"', "region" in saved)
        yield "region", region | {"options": regions, "icon": "mdi:earth"}


def _buttons(can: Abilities) -> Iterator[tuple[str, Entity]]:
    looks = {"save": {"icon": "mdi:content-save"}, "reboot": {"device_class": "restart"}}
    for command, look in looks.items():
        if can.offer(command):
            press = {"name": _title(command), "payload_press": _request(command)}
            yield command, press | look | {"entity_category": "config"}


def _measurement(name: str, key: str, unit: str, **look: str) -> Entity:
    return {
        "name": name,
        "value_template": _field(key),
        "unit_of_measurement": unit,
        "state_class": "measurement",
        **look,
    }


def _problem(alarm: str) -> Entity:
    return {
        "name": _title(alarm),
        "device_class": "problem",
        "entity_category": "diagnostic",
        "value_template": _on_off(f"'{alarm}' in value_json.alarms"),
    }


def _switch(key: str, on: str, off: str) -> Entity:
    return {
        "name": _title(key),
        "device_class": "switch",
        "payload_on": on,
        "payload_off": off,
        "state_on": "True",
        "state_off": "False",
        "value_template": _field(key),
    }


def _number(name: str, key: str, least: float, most: float, save: bool) -> Entity:
    fits = f"value_json.get('{key}') is number and {least} <= value_json.{key} <= {most}"
    setting = _setting(name, key, fits, "{{ value }}", save)
    return setting | {"min": least, "max": most, "icon": "mdi:signal"}


def _setting(name: str, key: str, fits: str, value: str, save: bool) -> Entity:
    """Shows as unknown unless it `fits`: Home Assistant logs an error for any other value."""
    request = _request("configure", settings={key: "?"}, **({"save": True} if save else {}))
    return {
        "name": name,
        "entity_category": "config",
        "value_template": f"{{{{ value_json.{key} if value and {fits} else None }}}}",
        "command_template": request.replace('"?"', value),
    }


def _title(key: str) -> str:
    return key.replace("_", " ").capitalize()


def _request(command: str, **arguments: object) -> str:
    return orjson.dumps({"command": command, **arguments}).decode()


# A state is deleted along with its entity, and the empty message may get there first.


def _field(key: str) -> str:
    return f"{{{{ value_json.get('{key}') if value else None }}}}"


def _on_off(condition: str) -> str:
    return f"{{{{ ('ON' if {condition} else 'OFF') if value else None }}}}"


def _if_fresh(result: str) -> str:
    fresh = "'expires' not in value_json or now() < as_datetime(value_json.expires)"
    return f"{{% if value and ({fresh}) %}}{{{{ {result} }}}}{{% endif %}}"
