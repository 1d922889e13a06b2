"""One run: the real daemon, a known script of visits, and faults drawn from a seed."""

import random
import time
from collections import Counter, deque

from tests.chaos.faults import READER, Faults
from tests.chaos.host import Host
from tests.chaos.record import Record
from tests.chaos.script import Script
from tests.support.waiting import until

STEP_S = 0.02
STUCK_S = 180
LAST_TAG = "AB" + "F" * 22
_STALLS_COUNT_S = 5


class Chaos:
    """Every kind of fault is drawn once before any is drawn again."""

    def __init__(self, site, seed, family, pauses_s=(0.05, 0.3, 0.6, 1.0, 2.0, 3.0)):
        self.site, self.record = site, Record(began=time.time())
        self.drawn = Counter()
        self._draw, self._pauses_s = random.Random(seed), pauses_s
        self._script = Script(site, family, random.Random(f"script {seed}"), self.record)
        draw = random.Random(f"faults {seed}")
        self._faults = Faults(site, self._script.reader, draw, self.record)
        self._host = Host(site, self._faults, draw, self.record, self._stalled_s)
        self.kinds = (*Faults.KINDS, *self._host.kinds)
        site.configure(mqtt={"keepalive_s": 2})
        self._active = {}
        self._stalls = deque(maxlen=1000)
        self.story = []
        """When each fault began and ended."""

    def run(self, faults):
        self.site.launch(self._host.daemon)
        until(lambda: self._host.online, "the reader", STUCK_S)
        deck, next_at = [], time.monotonic()
        while (going_on := self.drawn.total() < faults) or self._active or self._script.visits:
            now = time.monotonic()
            assert now < next_at + STUCK_S, f"no progress: {deck} wait, {list(self._active)} last"
            deck = deck or self._draw.sample(self.kinds, len(self.kinds))
            if going_on and now >= next_at and (kind := self._next(deck)):
                deck.remove(kind)
                self._begin(kind)
                next_at = now + self._draw.choice(self._pauses_s)
            disturbed = self._active.keys() & {*READER, "kill"} or not self._host.online
            self._advance_faults(now)
            self._script.move_tags(STEP_S, disturbed or not self._running(), going_on)
            if going_on or not self._script.addressed:  # A streaming id01 is sent nothing else.
                self._script.command()
            self._sleep()
        return self._finish()

    def _running(self):
        return self._host.daemon.process.poll() is None and not self._host.stopping

    def _next(self, deck):
        """The host's faults take longest, so they go first when they can."""
        hosts = [kind for kind in deck if kind in self._host.kinds]
        if hosts and not self._active.keys() & self._host.kinds:
            assert self._running(), "the daemon ended by itself"
            if kind := next(filter(self._host.possible, hosts), None):
                return kind
        return next((kind for kind in deck if kind not in (*hosts, *self._active)), None)

    def _begin(self, kind):
        self.drawn[kind] += 1
        self.story.append((time.time(), kind))
        owner = self._host if kind in self._host.kinds else self._faults
        self._active[kind] = (getattr(owner, kind)(), 0)

    def _advance_faults(self, now):
        for kind, (steps, due) in list(self._active.items()):
            if now >= due:
                if (lasts_s := next(steps, None)) is None:
                    del self._active[kind]
                    self.story.append((time.time(), f"end of {kind}"))
                else:
                    self._active[kind] = (steps, time.monotonic() + lasts_s)

    def _sleep(self):
        """The script counts steps, not seconds, so a busy machine slows it with the daemon."""
        before = time.monotonic()
        time.sleep(STEP_S)
        now = time.monotonic()
        self._stalls.append((now, max(0, now - before - 2 * STEP_S)))

    def _stalled_s(self):
        since = time.monotonic() - _STALLS_COUNT_S
        return sum(seconds for at, seconds in self._stalls if at > since)

    def _finish(self):
        site, record, field = self.site, self.record, self._script.reader.field
        # A last tag shows that it reads again, and so has noticed any reboot.
        field.tags = []
        record.visitors[LAST_TAG] = time.time()
        field.add(LAST_TAG)
        until(lambda: site.story(epc=LAST_TAG), "the last tag to arrive", STUCK_S)
        field.remove(LAST_TAG)
        until(lambda: site.story(epc=LAST_TAG)[1:], "the last tag to depart", STUCK_S)

        def at_rest():
            beat = site.latest("heartbeat")
            door = beat["readers"]["door"]
            return not (
                beat["outbox"]["queued"] or beat["alarms"] or door["alarms"] or door["tags_present"]
            )

        until(at_rest, "the daemon to come to rest", STUCK_S)
        self._script.note_settings()
        assert self._host.daemon.stop() == 0
        if self._host.refusal_stands:  # An acknowledgement that a fault cost was missed only now.
            site.start()
            until(at_rest, "the daemon to come to rest again", STUCK_S)
            assert site.daemon.stop() == 0
        site.wait_status("status", "offline")
        topics = set(map(site.topic, ("door/tag", "door/alarm", "alarm")))
        record.received = [(m.topic, m.payload) for m in site.watcher.messages if m.topic in topics]
        return record
