"""JSON that is kept in memory for long."""

import orjson


def dumps(value: object) -> bytes:
    """The copy frees the 1 KiB that orjson keeps behind each result."""
    return bytes(memoryview(orjson.dumps(value)))
