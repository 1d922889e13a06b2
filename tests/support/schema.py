"""Holds payloads against the AsyncAPI document."""

from datetime import datetime

from jsonschema import Draft7Validator, FormatChecker

FORMATS = FormatChecker(())
FORMATS.checks("date-time", ValueError)(datetime.fromisoformat)


def closed(node):
    """The document allows later keys. Here, a key that it does not declare is a fault."""
    if isinstance(node, list):
        return [closed(item) for item in node]
    if not isinstance(node, dict):
        return node
    strict = node.get("type") == "object" and "properties" in node
    inner = {key: closed(value) for key, value in node.items()}
    return {"additionalProperties": False, **inner} if strict else inner


def resolve(document, reference):
    for key in reference["$ref"].split("/")[1:]:
        document = document[key]
    return document


def faults(document, channel, body):
    """What is wrong with a payload on that channel."""
    messages = document["channels"][channel]["messages"]
    name = f"command.{body['command']}" if channel == "command" else next(iter(messages))
    schema = {**resolve(document, messages[name])["payload"], "components": document["components"]}
    return [e.message for e in Draft7Validator(schema, format_checker=FORMATS).iter_errors(body)]
