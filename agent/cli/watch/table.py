"""What `watch` knows: the fleet, the tags with their recent signal, and the latest events."""

import math
import time
from collections import OrderedDict, deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from agent.cli.remote.client import parse_json
from agent.cli.remote.fleet import Fleet, Reader
from agent.cli.remote.selection import Selection
from agent.cli.remote.untrusted import age_s, number, table, text
from agent.mqtt.client import Incoming

MAX_TAGS = 20_000
"""Past this, the tag that was mentioned longest ago is forgotten."""
HISTORY = 40
LINGER_S = 10.0
"""For how long a departed tag stays in the table."""
_MAX_REASONS = 64
_BACKLOG_S = 10.0
_SAME_MOMENT_S = 0.2

Source = tuple[str, str]
"""Gateway and reader."""
Sample = float | bool
"""RSSI or `signal`; `True` if the tag was read and the reader gives none; `False` if not read."""
_SIGNAL_MARGIN = 20


@dataclass(slots=True)
class Scale:
    """The strengths at which a bar is empty and full."""

    empty: float
    full: float

    def share(self, strength: float) -> float:
        return min(1.0, max(0.0, (strength - self.empty) / (self.full - self.empty)))


_DBM = Scale(-90, -30)


@dataclass(slots=True)
class Tag:
    source: Source
    epc: str
    name: str | None = None
    antenna: float | None = None
    rssi_dbm: float | None = None
    strength: float | None = None
    """The RSSI, or else `signal`."""
    scale: Scale = field(default_factory=lambda: _DBM)
    reads: float | None = None
    read_at: float = 0.0
    history: tuple[Sample, ...] = ()
    sampled_at: float = -math.inf

    @property
    def label(self) -> str:
        return self.name or self.epc


class Entry(NamedTuple):
    wall: float
    place: str
    event: str
    detail: str


class TagTable:
    """Times are on our monotonic clock, as a gateway may have no other."""

    def __init__(self, selection: Selection) -> None:
        self.fleet = Fleet(selection)
        self.present: OrderedDict[tuple[Source, str], Tag] = OrderedDict()
        self.departed: OrderedDict[tuple[Source, str], tuple[Tag, float]] = OrderedDict()
        self.log: deque[Entry] = deque(maxlen=20)
        self.reasons: dict[tuple[str, str], str] = {}
        """By place and alarm, the message with which that alarm was raised."""
        self._scales: dict[Source, Scale] = {}

    def take(self, message: Incoming, now: float) -> None:
        if (where := self.fleet.selection.split(message.topic)) is None:
            return
        gateway, reader, leaf = where
        if leaf not in ("tag", "alarm", "zone"):
            self.fleet.take(message)
            return
        body = parse_json(message.payload)
        if (event := text(body.get("event"), 12)) is None:
            return
        age = age_s(body) or 0
        late_s = age if _BACKLOG_S < age < time.time() else 0  # Less may be clocks that differ.
        place = f"{gateway}/{reader}" if reader else gateway
        if leaf == "alarm":
            detail = self._take_alarm(gateway, reader, place, event, body)
        elif leaf == "zone":
            way = (text(body.get(key), 100) for key in ("from", "to"))
            detail = f"{_label(body)}: {' to '.join(filter(None, way))}"
        else:
            detail = _label(body)
            if reader:
                self._take_tag_event((gateway, reader), event, body, now - late_s, now)
        if event != "seen":
            self.log.append(Entry(time.time() - late_s, place, event, detail))

    def take_listing(self, source: Source, result: dict[str, Any], now: float) -> None:
        """An answer to `get_tags`. One that was cut at its limit proves no tag gone."""
        reader = self.fleet.find(*source)
        if not (isinstance(reader, Reader) and isinstance(tags := result.get("tags"), list)):
            return
        if health := table(result.get("health")):
            reader.take_health(health)
        listed = {
            self._sight(source, facts, now - max(0, number(facts.get("age_s")) or 0), now)
            for facts in map(table, tags[:MAX_TAGS])
        }
        if result.get("count") == len(tags):
            for key in [key for key in self.present if key[0] == source and key[1] not in listed]:
                self._depart(key, now)

    def expire(self, now: float) -> None:
        while self.departed and (
            len(self.departed) > 100 or now - next(iter(self.departed.values()))[1] > LINGER_S
        ):
            self.departed.popitem(last=False)

    def _take_tag_event(
        self, source: Source, event: str, body: dict[str, Any], at: float, now: float
    ) -> None:
        if event == "departed":
            self._depart((source, text(body.get("epc"), 124) or ""), now)
        else:
            self._sight(source, body, at, now)

    def _sight(
        self, source: Source, facts: dict[str, Any], read_at: float, now: float
    ) -> str | None:
        if (epc := text(facts.get("epc"), 124)) is None:
            return None
        key = source, epc
        if key in self.departed:
            tag = self.departed.pop(key)[0]
            tag.history, tag.reads = (*tag.history, False), None
        else:
            tag = self.present.get(key) or Tag(source, epc)
        self.present[key] = tag
        self.present.move_to_end(key)
        if len(self.present) > MAX_TAGS:
            self.present.popitem(last=False)
        reads = number(facts.get("reads"))
        was_read = reads is None or reads != tag.reads
        tag.name, tag.antenna = text(facts.get("name")), number(facts.get("antenna"))
        tag.rssi_dbm, tag.reads, tag.read_at = number(facts.get("rssi_dbm")), reads, read_at
        tag.strength, tag.scale = tag.rssi_dbm, _DBM
        signal = number(facts.get("signal"))
        if tag.rssi_dbm is None and signal is not None and abs(signal) < 1e6:
            tag.strength, tag.scale = signal, self._scale_with(source, signal)
        sample: Sample = was_read and (True if tag.strength is None else tag.strength)
        if was_read or now - tag.sampled_at >= _SAME_MOMENT_S:  # Two answers at once are no gap.
            tag.history, tag.sampled_at = (*tag.history[1 - HISTORY :], sample), now
        return epc

    def _scale_with(self, source: Source, signal: float) -> Scale:
        """`signal` has no unit and differs by model, so its scale spans what that reader gave."""
        scale = self._scales.setdefault(source, Scale(signal, signal))
        scale.empty = min(scale.empty, signal - _SIGNAL_MARGIN)
        scale.full = max(scale.full, signal + _SIGNAL_MARGIN)
        if len(self._scales) > MAX_TAGS:
            del self._scales[next(iter(self._scales))]
        return scale

    def _depart(self, key: tuple[Source, str], now: float) -> None:
        if tag := self.present.pop(key, None):
            self.departed[key] = tag, now
            self.expire(now)

    def _take_alarm(
        self, gateway: str, reader: str | None, place: str, event: str, body: dict[str, Any]
    ) -> str:
        alarm = text(body.get("alarm")) or "?"
        raised = event == "raised"
        if member := self.fleet.find(gateway, reader):
            others = [name for name in member.alarms[-15:] if name != alarm]
            member.alarms = sorted([*others, alarm] if raised else others)
        self.reasons.pop((place, alarm), None)
        if raised and (message := text(body.get("message"), 300)):
            self.reasons[place, alarm] = message
            if len(self.reasons) > _MAX_REASONS:
                del self.reasons[next(iter(self.reasons))]
        celsius = number(body.get("temperature_c"))
        return alarm if celsius is None else f"{alarm} at {celsius:g} °C"


def _label(body: dict[str, Any]) -> str:
    return text(body.get("name")) or text(body.get("epc"), 124) or "?"
