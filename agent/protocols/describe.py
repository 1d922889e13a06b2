"""What the families' `explain` functions share."""

from collections.abc import Callable, Iterator
from typing import Any

from agent.model.reads import TagRead

FrameAt = Callable[[bytes, int], tuple[int, dict[str, Any]] | None]
"""The length and meaning of the frame that begins at an offset, if one does."""


def split_capture(capture: bytes, frame_at: FrameAt) -> Iterator[dict[str, Any]]:
    """Every frame of a capture, and the noise between them."""
    at = noise_from = 0
    while at <= len(capture):
        found = frame_at(capture, at) if at < len(capture) else None
        if (found or at == len(capture)) and noise_from < at:
            yield {"kind": "noise", "hex": capture[noise_from:at].hex().upper()}
        if found is None:
            at += 1
            continue
        length, meaning = found
        yield {**meaning, "hex": capture[at : at + length].hex().upper()}
        at = noise_from = at + length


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
