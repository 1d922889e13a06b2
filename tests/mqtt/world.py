"""The real sending policy between a stand-in outbox and a stand-in broker, in simulated time."""

import contextlib
import heapq
import itertools
import json
import math

from agent.mqtt.outgoing import Outgoing
from agent.mqtt.pace import Pace
from agent.mqtt.sender import Sender
from agent.store.changes import Row
from agent.store.cursor import WINDOW, OutboxCursor
from tests.support.limits import DROP, HANG_UP, LOSE_ACK

PREFIX = "u/dock/"


class Outbox:
    def __init__(self):
        self.rows, self.cursor, self.stalled = {}, None, False
        self._ids = itertools.count(1)

    def add(self, topic, **fields):
        row_id = next(self._ids)
        payload = json.dumps({"id": row_id, **fields}, separators=(",", ":")).encode()
        self.rows[row_id] = Row(row_id, topic, payload, topic.endswith("alarm"))
        if self.cursor:
            self.cursor.caught_up = False

    def open_cursor(self, _on_rows):
        self.step()
        self.cursor = OutboxCursor(lambda: None, lambda: None)
        return self.cursor

    def step(self):
        """Returns whether it has handed over rows."""
        cursor = self.cursor
        while cursor and cursor.accepted:
            self.rows.pop(cursor.accepted.popleft(), None)
        if not cursor or cursor.closed or not cursor.wants_rows or self.stalled:
            return False
        later = (row for row in self.rows.values() if row.id > cursor.last_id)
        rows = list(itertools.islice(later, WINDOW))
        cursor.caught_up = len(rows) < WINDOW
        cursor.give(rows)
        return True


class Alarms:
    def __init__(self):
        self.standing, self.raised = None, 0

    def raise_(self, _name, message):
        self.raised += self.standing is None
        self.standing = self.standing or message

    def clear(self, _name):
        self.standing = None


class Link:
    """One connection. What is sent queues on the uplink, and is judged as it reaches the broker."""

    def __init__(self, world):
        self.window, self.max_packet_bytes = world.window, world.max_packet_bytes
        self.pings_answered = 0
        self._world, self._free_at, self._hung_up = world, 0.0, False
        self._pings, self._mids = itertools.count(1), itertools.count(1)

    def publish(self, topic, payload, retain=False, correlation=None, expiry_s=None, qos=1):
        mid = next(self._mids)
        self._world.sent.append((self._world.now, topic))
        self._up(len(topic) + len(payload), lambda: self._judge(mid * qos, topic, payload))
        return mid

    def ping(self):
        self._up(2, self._answer_ping)
        return next(self._pings)

    def _answer_ping(self):
        world = self._world
        if not (world.judges_pings and world.judge("", b"", world.now)):
            self._down(0, lambda: setattr(self, "pings_answered", self.pings_answered + 1))

    def batch(self):
        return contextlib.nullcontext()

    def _up(self, size, arrive):
        world = self._world
        self._free_at = max(self._free_at, world.now) + size / world.bytes_per_s
        world.at(self._free_at + world.delay_s, lambda: self._hung_up or arrive())

    def _down(self, after_s, arrive):
        world = self._world
        world.at(world.now + after_s + world.delay_s, lambda: world.link is self and arrive())

    def _judge(self, mid, topic, payload):
        world = self._world
        verdict = world.judge(topic, payload, world.now) if world.judge else None
        if verdict in (None, LOSE_ACK):
            world.delivered.append((world.now, topic, payload))
        if verdict == HANG_UP:
            self._hung_up = True
            self._down(0, world.cut)
        elif mid and verdict not in (DROP, LOSE_ACK):
            self._down(
                world.ack_delay_s, lambda: world.sender.acknowledged(mid, verdict or 0, world.now)
            )
            if verdict and world.hangs_up_after_refusal:
                self._hung_up = True
                self._down(world.ack_delay_s, world.cut)


class World:
    def __init__(self, judge=None, max_per_s=0, **facts):
        self.now, self.judge = 1000.3, judge
        self.delay_s, self.ack_delay_s, self.bytes_per_s = 0.005, 0, 1e9
        self.window, self.max_packet_bytes = 200, 2**28
        self.judges_pings = self.hangs_up_after_refusal = False
        vars(self).update(facts)
        self.sent, self.delivered, self.connections = [], [], 0
        self.outbox, self.alarms, self.pace = Outbox(), Alarms(), Pace(max_per_s)
        self.outgoing = Outgoing(PREFIX, self.outbox, self.alarms, lambda: self.now)
        self.link = self.sender = None
        self._agenda, self._order = [], itertools.count()
        self._connect()

    def at(self, when, action):
        heapq.heappush(self._agenda, (when, next(self._order), action))

    def every(self, period_s, action):
        action()
        self.at(self.now + period_s, lambda: self.every(period_s, action))

    def tag(self, epc, event, reader="door", **more):
        self.outbox.add(f"{reader}/tag", event=event, epc=str(epc), **{"pad": "." * 250, **more})

    def cut(self, hung_up=True):
        """What is on the uplink may still reach the broker afterwards."""
        if self.sender:
            self.sender.end(self.now, hung_up)
            self.link = self.sender = None
            self.at(self.now + 0.5, self._connect)

    def run(self, seconds, until=lambda: False):
        """Returns how long it took."""
        began, review_at = self.now, 0.0
        for _ in range(2_000_000):
            while self._agenda and self._agenda[0][0] <= self.now:
                heapq.heappop(self._agenda)[2]()
            wake_at = self.sender.send(self.now) if self.sender else math.inf
            if self.sender and self.now >= review_at:
                review_at = self.now + 0.25
                self.outgoing.review()
            if self.outbox.step():
                wake_at = self.now
            if until() or self.now >= began + seconds:
                return self.now - began
            next_at = self._agenda[0][0] if self._agenda else math.inf
            self.now = max(self.now + 0.001, min(wake_at, next_at, self.now + 1))
        raise AssertionError("It spins.")

    def drain(self, seconds=3600):
        took_s = self.run(seconds, lambda: not self.outbox.rows)
        assert not self.outbox.rows, f"{len(self.outbox.rows)} are left"
        return took_s

    def on(self, leaf):
        return [payload for _, topic, payload in self.delivered if topic == PREFIX + leaf]

    def events(self, leaf="door/tag"):
        """As a consumer that drops repeated ids has them."""
        return [json.loads(payload) for payload in dict.fromkeys(self.on(leaf))]

    def _connect(self):
        self.connections += 1
        self.link = Link(self)
        self.sender = Sender(self.link, self.outgoing, self.pace)
