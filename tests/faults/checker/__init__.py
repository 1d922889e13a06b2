"""Holds a history against the daemon's promises. It shares no code with the daemon."""

from typing import NamedTuple

from tests.faults.checker import access, health, radio, reading
from tests.faults.checker.allowances import Allowances

HEADINGS = {
    "A passing tag is not missed": reading.RULES,
    "The radio does what `state` says": radio.RULES,
    "Online means able to read": health.RULES,
    "Tag access works on weak tags, and harms none": access.RULES,
}


class Violation(NamedTuple):
    at: float
    rule: str
    text: str


def check(history):
    """Each rule is a function that yields the time and the words of each breach."""
    allowed = Allowances(history)
    rules = [rule for rules in HEADINGS.values() for rule in rules]
    found = (Violation(at, r.__name__, text) for r in rules for at, text in r(history, allowed))
    return sorted(found)
