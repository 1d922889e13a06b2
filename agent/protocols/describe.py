"""What the families' descriptions of frames share."""

from collections.abc import Callable
from typing import Any

from agent.model.reads import TagRead

FrameAt = Callable[[bytes, int], tuple[int, dict[str, Any]] | None]
"""The length and meaning of the frame that begins at an offset, if one does."""


def undecoded(kind: str, command: str, data: bytes) -> dict[str, Any]:
    return {"kind": kind, "command": command, **describe({"data": data or None})}


def describe(value: object) -> dict[str, Any]:
    """A decoded reply as JSON fields."""
    fields: dict[str, Any]
    if isinstance(value, TagRead):
        fields = {**value._asdict(), **(value.extra or {}), "extra": None, "times": None}
        fields["reads"] = value.times
    elif isinstance(value, dict):
        fields = value
    elif hasattr(value, "_asdict"):
        fields = value._asdict()
    else:
        fields = {"value": value}
    return {key: _plain(key, item) for key, item in fields.items() if item is not None}


def _plain(key: str, value: object) -> object:
    if key == "pc" and isinstance(value, int):
        return f"{value:04X}"
    return value.hex().upper() if isinstance(value, bytes) else value
