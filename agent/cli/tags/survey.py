"""Asks gateways for their present and named tags, and notes why an answer may be stale."""

from collections.abc import Iterator
from typing import Any

from agent.cli.remote.client import Remote
from agent.cli.remote.fleet import Gateway
from agent.cli.remote.gateways import ask, readers_of
from agent.cli.remote.untrusted import number, table, text, texts
from agent.model.errors import Failure

Row = dict[str, Any]

_MAX_PRESENT = 10_000
_MAX_PAGES = 10_000
_ALARMS_THAT_HIDE_TAGS = ("antenna_missing", "inventory_failed", "radio_deaf", "too_many_tags")


class Survey:
    """A tag that several gateways know has one row: of where it is, or was last read."""

    def __init__(self, remote: Remote, timeout_s: float, unnamed: bool) -> None:
        self._remote = remote
        self._timeout_s = timeout_s
        self._unnamed = unnamed
        self._rows: dict[str, Row] = {}
        self.warnings: list[str] = []
        self.answered = 0
        self.complete = True
        self._some_stale = False

    def rows(self) -> list[Row]:
        """By name, then the unnamed. A missing tag could be at any reader that cannot tell."""
        for row in self._rows.values():
            if not row["present"]:
                row["stale"] = self._some_stale
        return sorted(self._rows.values(), key=_order)

    def add(self, name: str, gateway: Gateway) -> None:
        try:
            self._ask(name, gateway)
            self.answered += 1
        except Failure as failure:
            self.warnings.append(failure.message)
            self.complete, self._some_stale = False, True

    def _ask(self, name: str, gateway: Gateway) -> None:
        readers = readers_of(name, gateway)
        named = list(self._named(f"{name}/{readers[0]}"))
        rows: dict[str, Row] = {}
        stale = set()
        for reader in readers:
            target = f"{name}/{reader}"
            tags, doubt = self._present(target, gateway.readers[reader].inventory)
            if doubt:
                stale.add(reader)
                self._some_stale = True
                self.warnings.append(f"{text(target, 130)} {doubt}: this list may be stale.")
            for tag in tags:
                row = _row(name, {**tag, "last_reader": reader, "last_antenna": tag.get("antenna")})
                before = rows.get(row["epc"], row)
                row["readers"] = [*before["readers"], reader]
                rows[row["epc"]] = max(before, row, key=_recency) | {"readers": row["readers"]}
        for tag in named:
            row = _row(name, tag)
            rows[row["epc"]] = row | {"readers": [r for r in row["readers"] if r in readers]}
        for epc, row in rows.items():
            row |= {"present": bool(row["readers"]), "stale": stale.issuperset(row["readers"])}
            before = self._rows.get(epc, row)
            best = max(before, row, key=_recency)
            self._rows[epc] = best | {"name": best["name"] or before["name"] or row["name"]}

    def _named(self, target: str) -> Iterator[Row]:
        page: dict[str, Any] = {}
        for _ in range(_MAX_PAGES):
            request = {"command": "get_names", "after": page.get("next")}
            page = ask(self._remote, target, request, self._timeout_s)
            yield from _tags_in(page)
            if page.get("next") in (None, request["after"]):
                return

    def _present(self, target: str, inventory: str | None) -> tuple[list[Row], str | None]:
        """The unnamed tags, and why the reader may not know what is there."""
        request = {"command": "get_tags", "limit": _MAX_PRESENT if self._unnamed else 1}
        try:
            result = ask(self._remote, target, request, self._timeout_s)
        except Failure as failure:
            self.warnings.append(failure.message)
            self.complete = False
            return [], "did not list its tags"
        tags = [tag for tag in _tags_in(result) if self._unnamed and "name" not in tag]
        if self._unnamed and (count := number(result.get("count")) or 0) > _MAX_PRESENT:
            cut = f"of which {_MAX_PRESENT:,} and the named ones are listed"
            self.warnings.append(f"{text(target, 130)} has {count:,} tags, {cut}.")
        health = table(result.get("health"))
        if health.get("online") is not True:
            return tags, "is offline"
        if inventory != "running":
            return tags, f"is not reading ({inventory or 'its state is unknown'})"
        alarms = [alarm for alarm in texts(health.get("alarms")) if alarm in _ALARMS_THAT_HIDE_TAGS]
        return tags, f"has the alarm {alarms[0]}" if alarms else None


def _tags_in(result: dict[str, Any]) -> list[Row]:
    tags = result.get("tags")
    return [t for t in map(table, tags) if text(t.get("epc"))] if isinstance(tags, list) else []


def _row(gateway: str, tag: Row) -> Row:
    name = tag.get("name")
    return {
        "epc": text(tag["epc"], 124),
        "name": name if isinstance(name, str) else None,
        "present": False,
        "gateway": gateway,
        "readers": texts(tag.get("readers")),
        "zone": text(tag.get("zone"), 100),
        "last_seen": text(tag.get("last_seen")),
        "last_reader": text(tag.get("last_reader")),
        "last_antenna": number(tag.get("last_antenna")),
        "age_s": number(tag.get("age_s")),
        "clock_synced": tag.get("clock_synced") is not False,
        "interrupted": tag.get("interrupted") is True,
        "stale": False,
    }


def _recency(row: Row) -> tuple[bool, bool, str]:
    return row["present"], row["present"] and not row["stale"], row["last_seen"] or ""


def _order(row: Row) -> tuple[bool, str, str]:
    return row["name"] is None, (row["name"] or "").casefold(), row["epc"]
