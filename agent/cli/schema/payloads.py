"""The JSON Schemas of all payloads, from the types that the daemon builds and parses them with."""

import functools
import inspect
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema
from pydantic_core import core_schema

from agent.commands.parsing import MAX_ID_LENGTH
from agent.model import payloads
from agent.model.commands import COMMANDS, Configure, Spec
from agent.model.options import Wanted
from agent.model.results import RESULTS
from agent.model.values import hex_digits
from agent.protocols import unknown
from agent.store.notes import CONFIG

Schema = dict[str, Any]

_PUBLISHED = (
    payloads.TagEvent,
    payloads.AlarmEvent,
    payloads.ZoneEvent,
    payloads.Heartbeat,
    payloads.State,
    payloads.Response,
    payloads.Progress,
)
_FOLDER = "#/components/schemas/"
_ID = {
    "description": "Comes back in the response. A repeat is answered, not carried out again.",
    "type": ["string", "integer"],
    "minLength": 1,
    "maxLength": MAX_ID_LENGTH,
}
_RULES = {"default", "required", "enum", "minimum", "maximum", "multipleOf", "minItems", "maxItems"}


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: object) -> bool:
        return False

    def function_after_schema(self, schema: core_schema.AfterValidatorFunctionSchema) -> Schema:
        """Hex may be written with separators, so its length cannot be a pattern."""
        result, check = super().function_after_schema(schema), schema["function"]["function"]
        if getattr(check, "__code__", None) is hex_digits(0, 0).func.__code__:
            limits = inspect.getclosurevars(check).nonlocals
            least, most, step = limits["least"], limits["most"], limits["multiple"]
            steps = f", in steps of {step}" if step > 1 else ""
            span = f"{most} hex digits" if least == most else f"{least} to {most} hex digits{steps}"
            result["description"] = f"{span}."
        return result


def reference(name: str) -> Schema:
    return {"$ref": _FOLDER + name}


@functools.cache
def schemas() -> dict[str, Schema]:
    """By name. A command's request is `command.<name>`."""
    found: dict[str, Schema] = {}
    for kind in dict.fromkeys([*_PUBLISHED, *RESULTS.values()]):
        schema = _generate(kind)
        found |= {**schema.pop("$defs", {}), kind.__name__: schema}
    wanted = _inlined(_generate(Wanted))
    for name, spec in COMMANDS.items():
        found[f"command.{name}"] = _request(name, spec, wanted)
    found["Config"] = {
        "description": "Replaces all earlier overrides. A key left out has the file's value.",
        "type": "object",
        "properties": {"id": _ID, **_overrides(wanted)},
        "additionalProperties": False,
    }
    found["State"]["properties"] |= {
        "settings": _as_read_back(wanted["properties"]["settings"]),
        "overrides": _loosened(wanted) | {"description": "What was set through the broker."},
    }
    answered_with: dict[str, list[str]] = {}
    for command, kind in {**RESULTS, CONFIG: RESULTS["configure"]}.items():
        answered_with.setdefault(kind.__name__, []).append(command)
    found["Response"]["allOf"] = [
        {
            "if": {"required": ["command"], "properties": {"command": {"enum": commands}}},
            "then": {"properties": {"result": reference(result)}},
        }
        for result, commands in answered_with.items()
    ]
    return found


def _generate(kind: Any) -> Schema:
    template = _FOLDER + "{model}"
    return TypeAdapter(kind).json_schema(ref_template=template, schema_generator=_Generator)


def _request(name: str, spec: Spec, wanted: Schema) -> Schema:
    schema = _inlined(_generate(spec.arguments))
    arguments = _overrides(wanted) if spec.arguments is Configure else schema["properties"]
    return {
        "type": "object",
        "properties": {"id": _ID, "command": {"type": "string", "const": name}, **arguments},
        "required": [*["id"] * spec.opt_in, "command", *schema.get("required", ())],
        "additionalProperties": False,
    }


def _overrides(table: Schema, outer: bool = True) -> dict[str, Schema]:
    """A table's keys, any of which may be `null`. What is left out has no default here."""
    keys = {}
    for key, schema in table["properties"].items():
        schema = {word: value for word, value in schema.items() if word != "default"}
        if outer and "properties" in schema:
            schema["properties"] = _overrides(schema, outer=False)
        null = {"type": "null"}
        keys[key] = schema if null in schema.get("anyOf", ()) else {"anyOf": [schema, null]}
    return keys


def _inlined(schema: Schema) -> Schema:
    definitions = schema.pop("$defs", {})

    def expand(node: Any) -> Any:
        if isinstance(node, list):
            return [expand(item) for item in node]
        if not isinstance(node, dict):
            return node
        if "$ref" in node:
            return expand(definitions[node["$ref"].removeprefix(_FOLDER)])
        return {key: expand(value) for key, value in node.items()}

    return dict(expand(schema))


def _as_read_back(settings: Schema) -> Schema:
    odd = {"type": "string", "pattern": f"^{unknown.PREFIX}"}
    keys = {key: {"anyOf": [_loosened(kind), odd]} for key, kind in settings["properties"].items()}
    about = "As read back. A value without a known meaning is `unknown:` and its bytes in hex."
    return {"type": "object", "description": about, "properties": keys}


def _loosened(node: Any) -> Any:
    """Keys and types only: a reader may hold a value that could not be set through us."""
    if isinstance(node, list):
        return [_loosened(item) for item in node]
    if not isinstance(node, dict):
        return node
    dropped = {*_RULES, "additionalProperties"}
    return {key: _loosened(value) for key, value in node.items() if key not in dropped}
