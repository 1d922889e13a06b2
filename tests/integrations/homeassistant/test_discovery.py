"""Ids, and which entities a reader gets."""

import json
import re

from hypothesis import given
from hypothesis import strategies as st

from agent.commands import parsing
from agent.integrations.homeassistant import discovery
from agent.integrations.homeassistant.entities import PLATFORMS, Abilities
from agent.integrations.homeassistant.topics import HomeAssistantTopics
from agent.model.commands import COMMANDS, DEFAULT_PERMISSIONS
from agent.mqtt.topics import Topics

ABLE = (
    *COMMANDS, "power_dbm", "power_level", "region", "antennas", "rssi",
)  # fmt: skip
LIMITS = {"min_power_dbm": 5, "max_power_dbm": 26, "regions": ["eu", "us"], "pins": 4}


def topics(base="uhf2mqtt", gateway="dock"):
    return HomeAssistantTopics(Topics(base, gateway), gateway, "homeassistant")


def components(capabilities=ABLE, allow=DEFAULT_PERMISSIONS, at=None, reader="door"):
    can = Abilities(capabilities, LIMITS, allow)
    return json.loads(discovery.of_reader(at or topics(), reader, {}, can))["components"]


def offered(**arguments):
    return {key for key, entity in components(**arguments).items() if len(entity) > 1}


def test_the_ids_that_an_acl_is_written_for():
    at = topics("site/a", "dock-3.é")
    assert at.node == "site_2Fa__dock-3_2E_C3_A9"
    assert (
        topics().reader_config("a b") == "homeassistant/device/uhf2mqtt__dock/reader-a_20b/config"
    )


@given(st.tuples(*[st.text("a_2EF. -/é\n", min_size=1, max_size=5)] * 3))
def test_an_id_is_legal_and_gives_back_its_names(names):
    device_id = topics(*names[:2]).device_id(names[2])
    assert re.fullmatch(r"[a-zA-Z0-9_-]+", device_id)
    base, gateway, reader = (
        re.sub(rb"_(..)", lambda code: bytes.fromhex(code[1].decode()), part).decode()
        for part in device_id.encode().split(b"__")
    )
    assert (base, gateway, reader.removeprefix("reader-")) == names


def test_only_what_is_allowed_is_offered_and_the_rest_is_removed():
    assert offered() == set(PLATFORMS)
    control = {"inventory", "relay", "pin_1", "pin_2", "pin_3", "pin_4", "reboot"}
    configure = {"power", "power_level", "region", "save"}
    assert offered() - offered(allow=["read", "configure"]) == control
    assert offered() - offered(allow=["read", "control"]) == configure
    assert components(allow=[])["power"] == {"platform": "number"}


def test_a_reader_never_seen_has_no_controls_and_nothing_is_removed():
    unknown = components(capabilities=())
    assert "reader_offline" in unknown and "temperature" not in unknown
    assert all(len(entity) > 1 and "command_topic" not in entity for entity in unknown.values())


def test_every_control_sends_a_valid_request_and_none_is_retained():
    sent = set()
    for key, entity in components().items():
        assert not {"retain", "qos"} & entity.keys()
        for field in {"payload_on", "payload_off", "payload_press", "command_template"} & {*entity}:
            assert entity["command_topic"] == "uhf2mqtt/dock/door/command"
            body = json.loads(
                entity[field].replace("{{ value }}", "eu" if key == "region" else "9")
            )
            sent.add(command := parsing.take_command(body))
            parsing.parse_arguments(COMMANDS[command], body)
    assert sent == {"start", "stop", "set_relay", "set_gpio", "configure", "save", "reboot"}


def test_no_name_gets_into_a_template_or_a_tags_topics():
    def templates(entity):
        return {key: text for key, text in entity.items() if key.endswith("template")}

    odd = topics("it's {{ 1 }}", "a b")
    for key, entity in components(at=odd, reader="c.d").items():
        assert templates(entity) == templates(components()[key])
    name = '{{ 1 }} "a" / # + \x1b\n'
    sensor, plain = (json.loads(discovery.of_named_tag(odd, "AB", n)) for n in (name, "Cart"))
    assert sensor == {**plain, "name": name}
