"""What a stored row must add up to. SQLite returns a zeroed sector or a flipped bit unnoticed."""

import re
from functools import lru_cache
from zlib import crc32

import orjson

_FORMAT_1_TOPIC = re.compile(r"alarm|zone|(\w[\w. -]*)/(?:tag|alarm)")
_TO_SIGNED = 1 << 31  # SQLite keeps a signed one in four bytes.


@lru_cache(maxsize=128)
def _of_name(name: str) -> int:
    return crc32(name.encode())


def of_message(row_id: int, topic: str, payload: bytes, alarm: bool) -> int:
    return crc32(payload, _of_name(topic) ^ (2 * row_id + alarm)) - _TO_SIGNED


def of_note(key: str, value: bytes) -> int:
    return crc32(value, crc32(f"{key}\0".encode())) - _TO_SIGNED


def of_tag(owner: str, epc: bytes, facts: bytes) -> int:
    return crc32(facts, crc32(epc, _of_name(owner))) - _TO_SIGNED


def message_is_sound(
    row_id: int, topic: object, payload: object, alarm: object, checksum: object = None
) -> bool:
    """A message that format 1 wrote has no checksum. It must be an event that fits its topic."""
    if not (isinstance(topic, str) and isinstance(payload, bytes) and isinstance(alarm, int)):
        return False
    if checksum is not None:
        return checksum == of_message(row_id, topic, payload, alarm)  # type: ignore[arg-type]
    try:
        event = orjson.loads(payload)
    except orjson.JSONDecodeError:
        return False
    match = _FORMAT_1_TOPIC.fullmatch(topic)
    return (
        match is not None
        and isinstance(event, dict)
        and event.keys() >= {"id", "seq", "event", "time", "gateway"}
        and event.get("reader") == match[1]
        and alarm == topic.endswith("alarm")
    )
