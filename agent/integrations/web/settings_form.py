"""A reader's settings as form fields, drawn from the model so that a new setting needs no code."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from agent.model.settings import ReaderSettings

Schema = Mapping[str, Any]
Field = dict[str, Any]

_POWERS = ("power_dbm", "temporary_power_dbm")


def fields_of(state: Mapping[str, Any]) -> list[Field]:
    """Only those that this reader has, within its limits."""
    limits, fields = state.get("limits", {}), []
    for name, schema in _schema()["properties"].items():
        if name not in state.get("capabilities", ()):
            continue
        field = _field(name, schema, state["settings"].get(name))
        if name in _POWERS:
            field["min"] = limits.get("min_power_dbm", field["min"])
            field["max"] = limits.get("max_power_dbm", field["max"])
        elif name == "region":
            field["choices"] = limits.get("regions", field["choices"])
        field["unsaved"] = name in state["unsaved"]
        field["overridden"] = name in state["overrides"].get("settings", {})
        field["refused"] = state["refused"].get(name)
        fields.append(field)
    return fields


@cache
def _schema() -> Schema:
    return ReaderSettings.model_json_schema()


def _field(name: str, schema: Schema, value: Any) -> Field:
    value = schema.get("default") if value is None else value
    schema = _branch(schema, value)
    field: Field = {"name": name, "value": value}
    if parts := schema.get("properties"):
        known = value if isinstance(value, dict) else {}
        inner = [_field(key, part, known.get(key)) for key, part in parts.items()]
        return field | {"kind": "group", "fields": inner}
    if choices := [True, False] if schema["type"] == "boolean" else schema.get("enum"):
        return field | {"kind": "choice", "choices": choices}
    if schema["type"] == "string":
        return field | {"kind": "text"}
    number = schema.get("items", schema)
    return field | {
        "kind": "numbers" if "items" in schema else "number",
        "min": number.get("minimum"),
        "max": number.get("maximum"),
        "step": number.get("multipleOf", 1) if number["type"] == "integer" else "any",
    }


def _branch(schema: Schema, value: Any) -> Schema:
    """Of a union, the list if the reader holds one, and otherwise the first."""
    if reference := schema.get("$ref"):
        return _branch(_schema()["$defs"][reference.rpartition("/")[2]], value)
    if branches := schema.get("anyOf") or schema.get("oneOf"):
        lists = [each for each in branches if "items" in each and isinstance(value, list)]
        return _branch((lists or branches)[0], value)
    return schema
