"""`key=value` words from a shell, as the JSON of a request."""

import typing
from typing import Any

import orjson
from pydantic import BaseModel

from agent.model.commands import COMMANDS
from agent.model.errors import ConfigError
from agent.model.mistakes import shown
from agent.model.options import Wanted
from agent.store.notes import CONFIG


def to_body(command: str, words: list[str]) -> dict[str, Any]:
    """`a.b=1` nests. A value is JSON if it reads as JSON, unless its key takes text.

    So `password=12345678` and `data=1E10` stay text, and `include=3034,E280` becomes a list.
    """
    body: dict[str, Any] = {}
    for word in words:
        path, equals, text = word.partition("=")
        if not (path and equals):
            raise ConfigError("Arguments are written as key=value, such as bank=tid.")
        if path == "command":
            raise ConfigError("The command is the word after the target, and not an argument.")
        *parents, key = path.split(".")
        model: type[BaseModel] = (
            Wanted if command in ("configure", CONFIG) else COMMANDS[command].arguments
        )
        table, kinds = body, {model}
        for parent in parents:
            if not isinstance(table := table.setdefault(parent, {}), dict):
                raise ConfigError(f"{shown(parent)} is given both as a value and as a table.")
            kinds = _kinds_of(kinds, parent)
        table[key] = text if path == "id" else _value(text, _kinds_of(kinds, key))
    return body


def _value(text: str, kinds: set[Any]) -> Any:
    if str in kinds and not kinds & {int, float, bool} and text != "null" and text[:1] not in '["':
        return text
    for candidate in (text, text.lower(), f"[{text}]" if list in kinds else text):
        try:
            return orjson.loads(candidate)  # Strict: NaN stays text.
        except ValueError:
            continue
    return text


def _kinds_of(models: set[Any], key: str) -> set[Any]:
    fields = (getattr(model, "model_fields", {}).get(key) for model in models)
    return {kind for field in fields if field for kind in _kinds(field.annotation)}


def _kinds(annotation: Any) -> set[Any]:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Literal:
        return {type(value) for value in arguments}
    if origin is typing.Annotated:
        return _kinds(arguments[0])
    return {origin or annotation, *(kind for inner in arguments for kind in _kinds(inner))}
