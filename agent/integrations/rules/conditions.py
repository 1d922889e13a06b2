"""Whether an event meets a rule's conditions."""

from collections.abc import Mapping
from contextlib import suppress

from agent.config.rules import Rule
from agent.model.bus import Event
from agent.model.values import clean_hex


class Conditions:
    def __init__(self, rule: Rule) -> None:
        self._rule = rule
        same = {"reader": rule.reader, "from": rule.origin, "to": rule.to, "alarm": rule.alarm}
        self._same = {key: value for key, value in same.items() if value is not None}
        self._names = frozenset(rule.tags or ())
        self._epcs: dict[str, str] = {}
        """As written, by EPC. A name such as "Cafe" is hex too, so each counts as both."""
        for text in self._names:
            with suppress(ValueError):
                if len(epc := clean_hex(text)) % 4 == 0:
                    self._epcs[epc] = text

    def met_by(self, event: Event) -> bool:
        rule, name = self._rule, event.get("name")
        if "late" in event or not self._same.items() <= event.items():
            return False
        if rule.named is not None and rule.named != (name is not None):
            return False
        if rule.tags and name not in self._names and event["epc"] not in self._epcs:
            return False
        if rule.min_away_s is None or "away_s" not in event:
            return True
        return bool(event["away_s"] - event.get("unwatched_s", 0) >= rule.min_away_s)

    def doubt(self, names: Mapping[str, str]) -> str | None:
        """What may keep the rule from doing what was meant. Names can come later, so no error."""
        rule = self._rule
        if unknown := self._names - {*names.values(), *self._epcs.values()}:
            return f"no tag is called {min(unknown)!r}"
        unnamed = self._epcs.keys() - names.keys() - {e for e in self._epcs if len(e) < 8}
        if rule.min_away_s and not rule.named and (unnamed or not rule.tags):
            return "a tag without a name has no time away, and always passes min_away_s"
        return None
