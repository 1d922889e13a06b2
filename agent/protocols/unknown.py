"""A setting's value that no manual gives a meaning, such as `unknown:05`.

It equals no value that can be asked for, and keeps the reader's bytes so that it can be put back.
"""

from collections.abc import Sequence

PREFIX = "unknown:"


def value(data: bytes) -> str:
    return PREFIX + data.hex().upper()


def data(value: object) -> bytes | None:
    """The bytes of an unknown value; `None` for any other."""
    is_unknown = isinstance(value, str) and value.startswith(PREFIX)
    return bytes.fromhex(str(value).removeprefix(PREFIX)) if is_unknown else None


def meaning(meanings: Sequence[object], code: int) -> object:
    """For a setting whose byte is an index."""
    return meanings[code] if code < len(meanings) else value(bytes([code]))


def code(meanings: Sequence[object], meaning: object) -> int:
    return raw[0] if (raw := data(meaning)) else meanings.index(meaning)
