"""`send TARGET COMMAND --help`, drawn from the same description as `uhf2mqtt schema`."""

import json
from collections.abc import Iterator

from agent.cli.schema import payloads
from agent.cli.schema.payloads import Schema
from agent.cli.send.notes import SAVE_STAYS_ON
from agent.cli.terminal.columns import definitions, wrapped
from agent.model.commands import COMMANDS
from agent.model.results import RESULTS
from agent.store.notes import CONFIG

_KINDS = {"integer": "a whole number", "number": "a number", "string": "text", "null": "null"}
_CONFIG = (
    "Publishes the retained config message, which also reaches a gateway that is away. It replaces "
    "all earlier overrides, and --clear removes them"
)
_OVERRIDES = f"The value null removes an override. {SAVE_STAYS_ON}"
_NOTES = {
    "configure": f"{_OVERRIDES} For a single write, leave it out and then send the command save.",
    CONFIG: SAVE_STAYS_ON,
    "upgrade": "file=IMAGE uploads that image first, and stands for sha256.",
}


def describe(target: str, command: str) -> str:
    schemas, is_config = payloads.schemas(), command == CONFIG
    name = "configure" if is_config else command
    request, spec = schemas["Config" if is_config else f"command.{name}"], COMMANDS[name]
    arguments = [row for row in _arguments(request) if row[0] not in ("id", "command")]
    result = ", ".join(schemas[RESULTS[name].__name__].get("properties", ()))
    about = f'{_CONFIG if is_config else spec.summary}. Needs the permission "{spec.permission}".'
    parts = (
        wrapped(f"Usage: uhf2mqtt send {target} {command}" + " KEY=VALUE..." * bool(arguments)),
        wrapped(about),
        definitions(arguments, "  ") or "It takes no arguments.",
        wrapped(_NOTES.get(command, "")),
        result and wrapped(f"The result has: {result}."),
    )
    return "\n\n".join(filter(None, parts))


def _arguments(table: Schema, prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, schema in table["properties"].items():
        if inner := next((each for each in _choices(schema) if "properties" in each), None):
            yield from _arguments(inner, f"{prefix}{key}.")
            continue
        required = key in table.get("required", ())
        # Where a key may be left out, null means the same.
        choices = [each for each in _choices(schema) if required or each.get("type") != "null"]
        sentences = [" or ".join(map(_values, choices))]
        if not _is_hex(schema) and "description" in schema:
            sentences.append(schema["description"].replace("`", "").rstrip("."))
        if schema.get("default") not in (None, ""):
            sentences.append(f"Default: {_word(schema['default'])}")
        if required:
            sentences.append(f"Required in {prefix.rstrip('.')}" if prefix else "Required")
        yield prefix + key, ". ".join(sentences)


def _choices(schema: Schema) -> list[Schema]:
    branches = schema.get("anyOf") or schema.get("oneOf")
    return [each for branch in branches for each in _choices(branch)] if branches else [schema]


def _is_hex(schema: Schema) -> bool:
    return "hex digits" in schema.get("description", "")


def _values(schema: Schema) -> str:
    kind = schema.get("type")
    if _is_hex(schema):
        return str(schema["description"].rstrip("."))
    if "enum" in schema or "const" in schema:
        return " | ".join(map(_word, schema.get("enum") or [schema["const"]]))
    if kind == "boolean":
        return "true | false"
    if kind == "array":
        return f"a list with commas, each {' or '.join(map(_values, _choices(schema['items'])))}"
    least, most = schema.get("minimum"), schema.get("maximum")
    if least is not None and most is not None:
        step = f" in steps of {schema['multipleOf']}" if "multipleOf" in schema else ""
        return f"{least:.10g} to {most:.10g}{step}"
    limits = {
        "minimum": "at least",
        "exclusiveMinimum": "above",
        "maximum": "at most",
        "exclusiveMaximum": "below",
    }
    bounds = [f"{words} {schema[key]:.10g}" for key, words in limits.items() if key in schema]
    return ", ".join(bounds) or _KINDS.get(str(kind), "JSON")


def _word(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value)
