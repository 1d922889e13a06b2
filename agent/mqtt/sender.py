"""Sends what is waiting over one connection, as fast as the broker and the uplink take it."""

import math
from contextlib import nullcontext

from agent.mqtt.in_flight import InFlight, Link
from agent.mqtt.message import Message
from agent.mqtt.outgoing import LIVE_S, Outgoing
from agent.mqtt.pace import Pace
from agent.mqtt.retries import Cause

DEAF_S = 30.0
_BATCH = 10  # Half of Mosquitto's window, so that it works on one while we send the next.
_REFUSALS = {
    0x87: (Cause.TOPIC, "not authorised; check the broker's ACL"),
    0x90: (Cause.TOPIC, "topic name invalid"),
    0x95: (Cause.MESSAGE, "too large"),
    0x97: (Cause.LOAD, "quota exceeded"),
    0x99: (Cause.MESSAGE, "payload format invalid"),
}


class Sender:
    """Knows no socket and no clock. `outgoing` and `pace` outlast the connection."""

    def __init__(self, link: Link, outgoing: Outgoing, pace: Pace) -> None:
        self.answers = 0
        self._link = link
        self._outgoing = outgoing
        self._pace = pace
        self._in_flight = InFlight(link)
        self._unanswered: dict[str, float] = {}
        """Since the last answer: the topics that got none, and from when."""
        self._live_went_last = self._last_refused = False
        outgoing.begin(link.max_packet_bytes)

    @property
    def idle(self) -> bool:
        return not self._in_flight.sent

    @property
    def blameless(self) -> bool:
        """Whether no message can have ended the connection. Some brokers refuse, then hang up."""
        return self.idle and not self._last_refused

    def deaf(self, now: float) -> bool:
        """Whether the broker has long answered nothing but pings. One topic may be denied."""
        return len(self._unanswered) > 1 and now > min(self._unanswered.values()) + DEAF_S

    def send(self, now: float) -> float:
        """Returns when to call it again, if nothing happens before."""
        in_flight, outgoing, pace = self._in_flight, self._outgoing, self._pace
        for message, sent_at, _ in in_flight.overdue(now):
            self._unanswered.setdefault(message.topic, now)
            self._failed(message, sent_at, Cause.LOAD, "it does not answer", now)
        # They take turns to go first, or one of them could use up the pace for good.
        if not self._live_went_last:
            self._send_live(now)
        self._send_queued(now)
        self._send_live(now)
        paced_at = pace.next_at if pace.next_at > now else math.inf
        return min(paced_at, in_flight.review_at, outgoing.retry_at)

    def _send_live(self, now: float) -> None:
        in_flight, outgoing, pace = self._in_flight, self._outgoing, self._pace
        while pace.next_at <= now and (live := outgoing.next_live()):
            # Behind an acknowledgement that is late, it would sit in the socket and come late too.
            if now - in_flight.oldest_at <= LIVE_S:
                self._link.publish(live.topic, live.payload, expiry_s=LIVE_S, qos=0)
                pace.sent(now)
                pace.accepted(now)
                self._live_went_last = True

    def _send_queued(self, now: float) -> None:
        in_flight, outgoing, pace = self._in_flight, self._outgoing, self._pace
        slots = (1 if outgoing.prepare() else self._link.window) - len(in_flight.sent)
        room = in_flight.room
        due: list[tuple[Message, int]] = []
        while len(due) < slots and room > 0 and pace.next_at <= now and (item := outgoing.next()):
            due.append((item, size := item.size))
            room -= size
            pace.sent(now)
            self._live_went_last = False
        for at in range(0, len(due), _BATCH):
            with self._link.batch() if len(due) > 1 else nullcontext():
                for message, size in due[at : at + _BATCH]:
                    in_flight.publish(message, size, now)

    def acknowledged(self, mid: int, code: int, now: float) -> None:
        self.answers += 1
        self._last_refused = code >= 0x80
        self._unanswered.clear()
        if sent := self._in_flight.answered(mid, now):
            message, sent_at, size = sent
            if code < 0x80:
                self._pace.accepted(sent_at)
                self._outgoing.accepted(message, size)
            else:
                cause, reason = _REFUSALS.get(code, (Cause.LOAD, f"reason code 0x{code:02X}"))
                self._failed(message, sent_at, cause, reason, now)

    def end(self, now: float, hung_up: bool) -> None:
        """Some brokers hang up on a client that is too fast."""
        if hung_up and len(self._in_flight.sent) > 1:
            self._pace.refused(self._in_flight.oldest_at, now)
        # Several heartbeats can be in flight, and it is still one connection that ended on them.
        sent = self._in_flight.sent.items()
        for message in {m.topic if m.retain else mid: m for mid, (m, _, _) in sent}.values():
            self._outgoing.failed(message, Cause.CUT, "the connection ends each time")
        self._outgoing.end(self.blameless)

    def _failed(
        self, message: Message, sent_at: float, cause: Cause, reason: str, now: float
    ) -> None:
        # One message that fails again and again says nothing about the pace.
        if self._outgoing.failed(message, cause, reason) and cause is Cause.LOAD:
            self._pace.refused(sent_at, now)
