"""What an EPC means: the user's name for it, and its GS1 keys."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from agent.tags import gs1

_gs1 = lru_cache(maxsize=2048)(gs1.decode)


class Labels:
    """One for the whole daemon."""

    def __init__(self, names: Mapping[str, str]) -> None:
        self._names = names

    def use(self, names: Mapping[str, str]) -> None:
        self._names = names

    def of(self, epc: bytes) -> dict[str, Any]:
        fields: dict[str, Any] = {"epc": (text := epc.hex().upper())}
        if name := self._names.get(text):
            fields["name"] = name
        if keys := _gs1(epc):
            fields["gs1"] = keys
        return fields
