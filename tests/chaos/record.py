"""What a chaos run saw. Times are those of the true wall clock."""

from dataclasses import dataclass, field

CLOCK_OFFSETS = (-1.5e9, -86400, 0, 86400, 3e8)
"""So far apart that an event's `time` shows which was in force."""


@dataclass
class Incident:
    """A fault under which a stated limit allows a loss. Each is over before the next begins."""

    kind: str
    at: float
    """When the daemon ended."""
    unsynced_s: float = 0
    """For how long before that a commit may have been undone without a word."""
    detail: str = ""


@dataclass
class Record:
    began: float = 0
    received: list = field(default_factory=list)
    """Topic and payload of each outbox message, as the subscriber got them, duplicates included."""
    committed: list = field(default_factory=list)
    """Topic and payload of what lay in the database whenever the daemon had ended."""
    refused: list = field(default_factory=list)
    """The ids of the events that the broker refused or dropped."""
    incidents: list = field(default_factory=list)
    visitors: dict = field(default_factory=dict)
    """When each EPC left that came once, and stayed until it had been read undisturbed."""
    regulars: list = field(default_factory=list)
    """EPCs that came and went as they pleased."""
    executions: list = field(default_factory=list)
    """The mark of a changing command and the time, whenever the reader got one."""
    settings_asked: list = field(default_factory=list)
    """Time, settings and whether they were confirmed. The first are those of the file."""
    settings_found: dict = field(default_factory=dict)
