"""Judges a chaos run from its record alone. It shares no code with the daemon."""

import json
from collections import Counter, defaultdict
from dataclasses import dataclass, field


@dataclass
class Record:
    received: list = field(default_factory=list)
    """Topic and payload of each outbox message, as the subscriber got them, duplicates included."""
    committed: list = field(default_factory=list)
    """Payloads found in the database after each kill."""
    visitors: list = field(default_factory=list)
    """EPCs that came once, stayed until they had been read undisturbed, and left."""
    regulars: list = field(default_factory=list)
    """EPCs that came and went as they pleased."""
    executions: list = field(default_factory=list)
    """The mark of each changing command, each time that the reader got it."""
    settings_allowed: list = field(default_factory=list)
    """The last confirmed settings, and those asked for since with no known outcome."""
    settings_found: dict = field(default_factory=dict)


def check(record):
    """Returns one sentence for each broken promise."""
    problems, first = [], {}
    for topic, payload in record.received:
        event_id = json.loads(payload)["id"]
        if first.setdefault(event_id, (topic, payload)) != (topic, payload):
            problems.append(f"{event_id} came again with other content")
    events = [(topic, json.loads(payload)) for topic, payload in first.values()]
    delivered = {payload for _, payload in first.values()}
    problems += [f"committed, never delivered: {p}" for p in set(record.committed) - delivered]
    return problems + _order(events) + _stories(events, record) + _reader(record)


def _order(events):
    problems, runs, last_number, last_seq = [], [], {}, {}
    for topic, event in events:
        run, number = event["id"].rsplit("-", 1)
        if run not in runs:
            runs.append(run)
        if run != runs[-1] or int(number) != last_number.get(run, 0) + 1:
            problems.append(f"{event['id']} is out of order, or one before it is missing")
        if event["seq"] != last_seq.get((run, topic), 0) + 1:
            problems.append(f"{event['id']} shows a gap in seq on {topic}")
        last_number[run], last_seq[run, topic] = int(number), event["seq"]
    return problems


def _stories(events, record):
    problems, stories = [], defaultdict(list)
    for topic, event in events:
        stories[topic, event.get("epc") or event["alarm"]].append(event["event"])
    tags = {epc: story for (topic, epc), story in stories.items() if topic.endswith("/tag")}
    for (topic, subject), story in stories.items():
        pair = ["arrived", "departed"] if topic.endswith("/tag") else ["raised", "cleared"]
        if story != pair * (len(story) // 2):
            problems.append(f"{subject} does not alternate: {story}")
    problems += [
        f"{epc} was invented" for epc in tags.keys() - {*record.visitors, *record.regulars}
    ]
    for epc in record.visitors:
        if len(tags.get(epc, ())) != 2:
            problems.append(f"{epc} made one visit, and has {tags.get(epc)}")
    return problems


def _reader(record):
    runs = Counter(record.executions)
    problems = [f"command {mark} ran {times} times" for mark, times in runs.items() if times > 1]
    if record.settings_found not in record.settings_allowed:
        problems.append(f"the reader has {record.settings_found}, not {record.settings_allowed}")
    return problems
