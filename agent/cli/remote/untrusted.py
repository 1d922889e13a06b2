"""Values from the broker, where anybody may have published anything. A wrong one is `None`."""

import json
import time
from datetime import datetime
from typing import Any

from agent.model.mistakes import shown

_LARGEST = 1e15
_CLOCKS_DIFFER_S = 5.0


def text(value: object, limit: int = 64) -> str | None:
    """Short, and with no control characters."""
    if not isinstance(value, str) or not value:
        return None
    return value if len(value) <= limit and value.isprintable() else shown(value, limit)


def texts(value: object, most: int = 16) -> list[str]:
    return list(filter(None, map(text, value[:most]))) if isinstance(value, list) else []


def number(value: object) -> float | None:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    return value if abs(value) < _LARGEST else None


def table(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def age_s(body: dict[str, Any]) -> float | None:
    """How long ago a message's `time` was, unless either clock is known to be wrong."""
    if body.get("clock_synced") is False:
        return None
    try:
        age = time.time() - datetime.fromisoformat(body["time"]).timestamp()
    except (KeyError, TypeError, ValueError, OverflowError, OSError):
        return None
    return max(age, 0.0) if age > -_CLOCKS_DIFFER_S else None


def to_json(value: object, indent: int | None = None) -> str:
    """JSON that keeps accents readable, and cannot steer a terminal."""
    lines = json.dumps(value, ensure_ascii=False, indent=indent).split("\n")
    return "\n".join(line if line.isprintable() else "".join(map(_escaped, line)) for line in lines)


def _escaped(character: str) -> str:
    return character if character.isprintable() else json.dumps(character)[1:-1]
