"""Full state folders, and a store with its alarms that is run on one and tells what came of it."""

import contextlib
import shutil
import sqlite3
import time
from dataclasses import dataclass, field

import orjson

from agent.events.alarms import Alarms
from agent.events.emitter import EventEmitter
from agent.events.storage_alarms import StorageAlarms
from agent.store import schema
from agent.store.notes import ANSWER, OVERRIDES
from agent.store.outbox import Outbox
from agent.store.store import FILE_NAME, Store
from tests.support.waiting import until

OWNERS = ("door", "#zones")


def event(number):
    body = {"id": f"old-{number}", "seq": number + 1, "time": "2026-01-01T00:00:00.000Z"}
    body |= {"gateway": "dock", "reader": "door"}
    if number % 100 == 99:
        body |= {"event": "raised", "alarm": "antenna_missing", "message": "long " * 300}
        return "door/alarm", orjson.dumps(body), True
    body |= {"event": "arrived", "epc": f"{number:024X}", "antenna": 1, "reads": 1}
    return "door/tag", orjson.dumps(body), False


@dataclass
class Held:
    """What a folder holds, or what came out of one."""

    events: list = field(default_factory=list)
    notes: dict = field(default_factory=dict)
    tags: dict = field(default_factory=dict)


def _state(version):
    notes = {
        f"answer/door/'w{n}'": {"id": f"w{n}", "ok": bool(version), "result": {"x": "y" * 30 * n}}
        for n in range(40)
    }
    notes["overrides/door"] = {"settings": {"power_dbm": 10 + version}}
    tags = {("door", n.to_bytes(12)): b"[1.5,2.5,12288,1,%d,-60]" % version for n in range(60)}
    return notes, tags | {("#zones", n.to_bytes(12)): b'["door",1]' for n in range(30)}


def fill(folder, count=600, killed=False, refused=()):
    """With a past: delivered events, and changed and deleted records, lie in its free pages."""
    outbox = Outbox(folder / FILE_NAME, 10**9, sync_each_commit=False)
    outbox.load()
    gone = 200
    for version in (0, 1):
        notes, tags = _state(version)
        outbox.unwritten.notes |= {key: orjson.dumps(value) for key, value in notes.items()}
        outbox.unwritten.present |= tags
        numbers = range(gone + count // 2, gone + count) if version else range(gone + count // 2)
        for first in range(0, len(numbers), max(20, count // 30)):
            outbox.add(map(event, numbers[first : first + max(20, count // 30)]))
            outbox.commit()
        if not version:
            outbox.close()  # So that the first half is in the file, whatever becomes of the log.
            outbox = Outbox(folder / FILE_NAME, 10**9, sync_each_commit=False)
            outbox.load()
    for number in set(range(gone)) - set(refused):
        outbox.deliver(number + 1)
    for key in list(notes)[:15]:
        outbox.unwritten.notes[key] = None
        del notes[key]
    for tag in list(tags)[:25]:
        outbox.unwritten.present[tag] = None
        del tags[tag]
    outbox.commit()
    outbox.sync()
    with as_killed(folder) if killed else contextlib.nullcontext():
        outbox.close()
    return Held([event(n) for n in (*refused, *range(gone, gone + count))], notes, tags)


@contextlib.contextmanager
def as_killed(folder):
    """Afterwards the folder is as it was at the start, whatever closing does to it."""
    copy = shutil.copytree(folder, folder.with_name("as-killed"))
    yield
    shutil.rmtree(folder)
    copy.rename(folder)


def fill_format_1(folder, count=600):
    """By the statements of the release."""
    folder.mkdir(exist_ok=True)
    held = Held([event(number) for number in range(count)], *_state(1))
    with contextlib.closing(sqlite3.connect(folder / FILE_NAME)) as db:
        db.executescript(
            "PRAGMA page_size = 1024; PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL;"
            + schema.FORMAT_1
        )
        db.executemany("INSERT INTO outbox VALUES (NULL, ?, ?, ?)", held.events)
        notes = [(key, orjson.dumps(value)) for key, value in held.notes.items()]
        db.executemany("INSERT INTO notes VALUES (?, ?)", notes)
        tags = [(*tag, facts) for tag, facts in held.tags.items()]
        db.executemany("INSERT INTO present VALUES (?, ?, ?)", tags)
        size = sum(len(payload) + 64 for _, payload, _ in held.events)
        db.execute("UPDATE totals SET messages = ?, bytes = ?", (count, size))
        db.commit()
    return held


class Running:
    """A store as the daemon runs it, with the test in the broker's place."""

    def __init__(self, folder, sync_s=1):
        self.store = store = Store(folder, 1000, sync_s)
        StorageAlarms(store, Alarms(EventEmitter(store, "dock")))
        self.got = Held()
        for kind in (ANSWER, OVERRIDES):
            for name in store.notes.names(kind):
                self.got.notes[kind.prefix + name] = store.notes.get(kind, name)
        for owner in OWNERS:
            self.got.tags |= {(owner, epc): v for epc, v in store.take_present(owner).items()}
        self.alarms = []
        self._cursor = None

    def __enter__(self):
        self.store.start(lambda: None)
        return self

    def __exit__(self, *_):
        self.store.stop()
        self.store.join(time.monotonic() + 30)
        assert self.store.error is None, repr(self.store.error)

    def take(self):
        """Accepts what is offered. True if that was all."""
        assert self.store.error is None, repr(self.store.error)
        if self._cursor is None or self._cursor.closed:
            self._cursor = self.store.open_cursor(lambda: None)
        cursor = self._cursor
        for _ in range(2):  # The second step takes what the alarms said of the first.
            assert self.store.flush().wait(30)
        done = cursor.caught_up and not cursor.rows and not cursor.closed
        while cursor.rows:
            row = cursor.take()
            if row.topic == "alarm":
                self.alarms.append(orjson.loads(row.payload))
            else:
                self.got.events.append((row.topic, row.payload, bool(row.alarm)))
            cursor.accepted.append(row.id)
        return done

    def drain(self):
        until(self.take, "the outbox to be empty")
        self.got.events = list(dict.fromkeys(self.got.events))
        self.alarms = list({alarm["id"]: alarm for alarm in self.alarms}.values())
        return self

    @property
    def raised(self):
        return [alarm for alarm in self.alarms if alarm["event"] == "raised"]

    def told(self, what):
        """The sum of `lost_events`, `lost_tags` or `lost_notes`. Infinite if it said "unknown"."""
        losses = [a for a in self.raised if a["reason"] == "damaged" or "lost_events" in a]
        return sum(alarm.get(f"lost_{what}", float("inf")) for alarm in losses)


def drained(folder):
    with Running(folder) as running:
        return running.drain()


def differences(before, after):
    return sum(before.get(key) != after.get(key) for key in before.keys() | after.keys())
