"""The AsyncAPI 3 document: every topic, its direction, and the messages on it."""

from typing import Any, Literal, NamedTuple

from agent import __version__
from agent.cli.schema import payloads
from agent.config.broker import BrokerConfig
from agent.model.commands import COMMANDS, DEFAULT_PERMISSIONS, MAX_REQUEST_BYTES
from agent.model.results import RESULTS

Node = dict[str, Any]

_ABOUT = f"""\
Publishes tag events from serial UHF RFID readers to MQTT. Operations are the gateway's: it sends \
events and receives commands.

Events are delivered in order and at least once; tell a redelivery by its `id`. A value that the \
reader does not give is left out. When a reader is removed, an empty payload deletes its \
retained topics. Later versions may add keys to what is published.

Requests have at most {MAX_REQUEST_BYTES} bytes, and an unknown key in one is refused. Choices are \
given in their plain spelling; any letter case is accepted, as is hex with spaces, colons or `0x`. \
A command's `x-permission` must be in the gateway's `allow` list, which by default holds \
{", ".join(DEFAULT_PERMISSIONS)}. Its `x-result` is the `result` in the response, which \
goes to the MQTT 5 response topic if the request named one. An empty `config` removes all \
overrides."""


class _Topic(NamedTuple):
    address: str
    messages: tuple[str, ...]
    description: str
    action: Literal["send", "receive"] = "send"
    retain: bool = False
    qos: int = 1


_TOPICS = {
    "gatewayStatus": _Topic(
        "status", ("Status",), "`online` or `offline`. It is also the will.", retain=True
    ),
    "heartbeat": _Topic(
        "heartbeat", ("Heartbeat",), "The health of the gateway and its readers.", retain=True
    ),
    "gatewayAlarm": _Topic("alarm", ("AlarmEvent",), "The gateway's own alarms."),
    "zone": _Topic("zone", ("ZoneEvent",), "Tags entering, changing and leaving zones."),
    "readerStatus": _Topic(
        "{reader}/status",
        ("Status",),
        "`online` or `offline`. Trust it only while the gateway is online.",
        retain=True,
    ),
    "state": _Topic(
        "{reader}/state", ("State",), "The reader's identity and settings.", retain=True
    ),
    "tag": _Topic("{reader}/tag", ("TagEvent",), "A tag arrived, is still seen, or departed."),
    "readerAlarm": _Topic("{reader}/alarm", ("AlarmEvent",), "The reader's alarms."),
    "command": _Topic(
        "{reader}/command",
        tuple(f"command.{name}" for name in COMMANDS),
        "A command for the reader. Never retain it.",
        "receive",
    ),
    "config": _Topic(
        "{reader}/config",
        ("Config",),
        "Settings for the reader. It may be retained.",
        "receive",
    ),
    "response": _Topic(
        "{reader}/response",
        ("Response",),
        "The answer to a `command` or `config`.",
    ),
    "progress": _Topic(
        "{reader}/progress", ("Progress",), "How far a firmware upgrade has come.", qos=0
    ),
}
_PARAMETERS = {
    "base_topic": {"description": "`mqtt.base_topic`.", "default": BrokerConfig().base_topic},
    "gateway": {"description": "`gateway`; by default the host name."},
    "reader": {"description": "The name of a `[readers.<name>]` table."},
}


def document() -> Node:
    schemas = {"Status": {"type": "string", "enum": ["online", "offline"]}, **payloads.schemas()}
    names = dict.fromkeys(name for topic in _TOPICS.values() for name in topic.messages)
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "uhf2mqtt", "version": __version__, "description": _ABOUT},
        "defaultContentType": "application/json",
        "channels": {name: _channel(topic) for name, topic in _TOPICS.items()},
        "operations": {name: _operation(name, topic) for name, topic in _TOPICS.items()},
        "components": {
            "parameters": _PARAMETERS,
            "messages": {name: _message(name, schemas[name]) for name in names},
            "schemas": schemas,
        },
    }


def _channel(topic: _Topic) -> Node:
    address = "{base_topic}/{gateway}/" + topic.address
    return {
        "address": address,
        "description": topic.description,
        "parameters": {
            name: {"$ref": f"#/components/parameters/{name}"}
            for name in _PARAMETERS
            if f"{{{name}}}" in address
        },
        "messages": {name: {"$ref": f"#/components/messages/{name}"} for name in topic.messages},
    }


def _operation(name: str, topic: _Topic) -> Node:
    binding: Node = {"qos": topic.qos, "bindingVersion": "0.2.0"}
    operation = {
        "action": topic.action,
        "channel": {"$ref": f"#/channels/{name}"},
        "bindings": {"mqtt": binding},
    }
    if topic.action == "send":
        binding["retain"] = topic.retain
    else:
        operation["reply"] = {"channel": {"$ref": "#/channels/response"}}
    return operation


def _message(name: str, schema: Node) -> Node:
    message: Node = {"name": name.removeprefix("command."), "payload": payloads.reference(name)}
    command = "configure" if name == "Config" else message["name"]
    if name == "Status":
        message["contentType"] = "text/plain"
    elif spec := COMMANDS.get(command):
        message |= {
            "summary": schema.get("description", spec.summary),
            "description": f"Needs the permission `{spec.permission}`.",
            "x-permission": spec.permission,
            "x-result": payloads.reference(RESULTS[command].__name__),
        }
    else:
        message["summary"] = schema["description"]
    if name in ("Response", "Progress") or command in COMMANDS:
        message["correlationId"] = {"location": "$message.payload#/id"}
    return message
