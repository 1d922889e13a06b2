"""Turns validation errors into sentences that name the key and the fix, and never a value."""

import difflib
import typing
from collections.abc import Iterable, Sequence

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

Location = tuple[str | int, ...]

_PLAIN = {
    "missing": "is required",
    "model_type": "must be a table of keys and values",
    "dict_type": "must be a table of keys and values",
    "string_type": "must be text, in quotes",
    "list_type": "must be a list",
    "bool_type": "must be true or false",
    "bool_parsing": "must be true or false",
    "int_type": "must be a whole number",
    "int_parsing": "must be a whole number",
    "int_from_float": "must be a whole number",
    "float_type": "must be a number",
    "float_parsing": "must be a number",
}


def shown(text: object, limit: int = 60) -> str:
    """A user's text made safe for a message: short, and with no control characters."""
    plain = "".join(c if c.isprintable() else "?" for c in str(text)[: limit + 1])
    return plain if len(plain) <= limit else plain[:limit] + "..."


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A hint to append to a sentence, or nothing."""
    names = list(known)
    word = word[:80].lower()
    close = [name for name in names if name.startswith(f"{word}_")]
    close += difflib.get_close_matches(word, names, 1)
    return f" Did you mean {close[0]}?" if close else ""


def explain(
    error: ValidationError, model: type[BaseModel], noun: str = "a setting"
) -> list[tuple[Location, str]]:
    """One sentence for each of the first mistakes, with where it is."""
    found: dict[Location, str] = {}
    for detail in error.errors(include_url=False, include_input=False)[:10]:
        where = _location(detail["loc"])
        found.setdefault(where, _sentence(detail, where, model, noun))
    return list(found.items())


def _location(parts: Sequence[str | int]) -> Location:
    """Leaves out the names that pydantic gives to the branches of a union."""
    return tuple(
        part
        for part in parts
        if isinstance(part, int) or not (part.startswith("<") or "[" in part or part == "bool")
    )


def _sentence(detail: ErrorDetails, where: Location, model: type[BaseModel], noun: str) -> str:
    path = "".join(f"[{p}]" if isinstance(p, int) else f".{shown(p)}" for p in where).lstrip(".")
    if detail["type"] == "extra_forbidden" and where:
        return f"{path} is not {noun}.{_hint(model, where)}"
    complaint = _PLAIN.get(detail["type"]) or (
        detail["msg"]
        .removeprefix("Value error, ")
        .replace("Input should", "must")
        .replace("List should", "must")
        .replace("Value should", "must")
        .replace("String should", "must")
        .replace("Dictionary should", "must")
        .replace(" after validation", "")
    )
    joint = ": " if where and complaint.startswith("settings.") else " "
    return f"{path}{joint}{complaint}.".strip()


def _hint(model: type[BaseModel], where: Location) -> str:
    root = model
    for part in where[:-1]:
        field = model.model_fields.get(str(part))
        model = (_model_in(field.annotation) if field else None) or model
    key = str(where[-1])
    if f"{key}s" in model.model_fields:
        return f" Did you mean {key}s?"
    for name, field in model.model_fields.items():
        inner = _model_in(field.annotation)
        if inner and key in inner.model_fields:
            return f" Move it to {'.'.join(shown(part) for part in (*where[:-1], name))}."
        if inner and (rest := key.removeprefix(f"{name}_")) in inner.model_fields:
            return f" Did you mean {name}.{rest}? In a variable, levels are joined by __."
    if key in root.model_fields:
        return " It belongs at the top level, outside any table."
    known = ", ".join(model.model_fields) or "none"
    return did_you_mean(key, model.model_fields) or f" Known here: {known}."


def _model_in(annotation: object) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, typing.get_args(annotation))), None)
