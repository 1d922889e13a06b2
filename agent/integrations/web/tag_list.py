"""The present and the named tags, looked up without a turn on any reader's thread."""

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from agent.integrations.interface import Gateway
from agent.model.values import clean_hex

SHOWN = ("all", "present", "missing", "unnamed")

_FRESH_S = 0.2
_SHARE_OF_TIME = 0.02


class TagList:
    """Named tags by name, then the others by EPC, so that rows stay where they are."""

    def __init__(self, gateway: Gateway, readers: Sequence[str]) -> None:
        self._gateway = gateway
        self._readers = readers
        self._names: Mapping[str, str] = {}
        self._lists: dict[str, list[str]] = {}
        self._by_reader: dict[str, list[str]] = {}
        self._sort_at = 0.0

    def page(self, shown: str, reader: str | None, search: str, limit: int) -> dict[str, Any]:
        """With `reader`, the tags that this reader has now."""
        self._sort()
        epcs = self._by_reader[reader] if reader else self._lists[shown]
        if search := search.strip().casefold():
            epcs = self._matching(epcs, search)
        return {
            "count": len(epcs),
            "counts": {key: len(each) for key, each in self._lists.items()},
            "tags": [self.describe(epc, reader) for epc in epcs[:limit]],
        }

    def everything(self) -> Iterator[dict[str, Any]]:
        self._sort()
        return map(self.describe, self._lists["all"])

    def describe(self, epc: str, reader: str | None = None) -> dict[str, Any]:
        """As in `get_names`, with `read` as in `get_tags` while the tag is present."""
        tag = self._gateway.named_tag(epc, self._gateway.names().get(epc, ""))
        reader = reader or tag.get("last_reader")
        return {**tag, "read": self._gateway.listed_tag(reader, epc) if reader else None}

    def _matching(self, epcs: list[str], search: str) -> list[str]:
        try:
            digits = clean_hex(search) or search
        except ValueError:
            digits = search
        names = self._names
        return [epc for epc in epcs if digits in epc or search in names.get(epc, "").casefold()]

    def _sort(self) -> None:
        """All browsers share the result, and it is made more rarely the more tags there are."""
        names = self._gateway.names()
        if names is self._names and time.monotonic() < self._sort_at:
            return
        began = time.thread_time()
        here = {reader: set(self._gateway.present(reader)) for reader in self._readers}
        present = set().union(*here.values())
        named = sorted(names, key=lambda epc: names[epc].casefold())
        order = named + sorted(present.difference(names))
        self._names = names
        self._by_reader = {name: [e for e in order if e in epcs] for name, epcs in here.items()}
        self._lists = {
            "all": order,
            "present": [epc for epc in order if epc in present],
            "missing": [epc for epc in named if epc not in present],
            "unnamed": order[len(named) :],
        }
        took_s = time.thread_time() - began
        self._sort_at = time.monotonic() + max(_FRESH_S, took_s / _SHARE_OF_TIME)
