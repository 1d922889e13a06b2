"""`line_garbled`: frames keep failing their checks."""

from collections import deque
from itertools import pairwise
from typing import Any, NamedTuple

from agent.events.alarms import Alarms
from agent.protocols.channel import Channel

_WINDOW_S = 10
_BAD_SECONDS, _BAD_FRAMES, _BAD_SHARE = 3, 10, 0.2
_DOUBLED_SECONDS = 3
_PAUSE_S = 5
_CLEAN_S = 20.0
_NOISE = (
    "Frames from the reader keep failing their checks. Check the cable, its ground and length, "
    "and that no other device or program uses the line."
)
_TELNET = (
    "Bytes of FF arrive doubled, so tags that have one are lost: the network adapter is in telnet "
    "mode. Switch it to raw TCP, or write the port as rfc2217://."
)


class _Counts(NamedTuple):
    good: int
    bad: int
    odd: int
    doubled: int

    def since(self, earlier: "_Counts") -> "_Counts":
        return _Counts(*(now - then for now, then in zip(self, earlier, strict=True)))


class GarbledLineAlarm:
    def __init__(self, alarms: Alarms, now: float) -> None:
        self._channel: Channel[Any] | None = None
        self._earlier = _Counts(0, 0, 0, 0)
        self._alarms = alarms
        self._seconds = deque([self._counts()] * 2, maxlen=_WINDOW_S + 1)
        self._sampled_at = self._failing_at = now
        self.blinding = False
        """Whether so much is lost that a tag which is there may go unreported."""

    @property
    def bad_frames(self) -> int:
        return self._counts().bad

    def watch(self, channel: Channel[Any]) -> None:
        """The counts go on from one connection to the next, as a bad line also breaks those."""
        self._earlier, self._channel = self._counts(), channel

    def review(self, now: float) -> None:
        counts = self._counts()
        recent = counts.since(self._seconds[-2])
        self.blinding = recent.doubled > 0 or recent.bad - recent.odd >= max(3, recent.good)
        # A lost request makes a pause in which nothing fails, and telnet mode is still on.
        self.blinding |= counts.since(self._seconds[-min(len(self._seconds), _PAUSE_S)]).doubled > 2
        if now - self._sampled_at >= 1:
            self._sampled_at = now
            self._seconds.append(counts)
            self._judge(now)

    def _judge(self, now: float) -> None:
        seconds = [later.since(earlier) for earlier, later in pairwise(self._seconds)]
        total = self._seconds[-1].since(self._seconds[0])
        # A polled reader says little on a bad line, so the good frames before would outweigh that.
        latest = self._seconds[-1].since(self._seconds[max(0, len(seconds) - _BAD_SECONDS)])
        much = any(
            counts.bad >= max(_BAD_FRAMES, share * (counts.bad + counts.good))
            for counts, share in ((total, _BAD_SHARE), (latest, 2 * _BAD_SHARE))
        )
        if sum(second.doubled > 0 for second in seconds) >= _DOUBLED_SECONDS:
            self._alarms.raise_("line_garbled", reason="telnet", message=_TELNET)
        elif much and sum(second.bad > 0 for second in seconds) >= _BAD_SECONDS:
            self._alarms.raise_("line_garbled", reason="noise", message=_NOISE)
        if much or total.doubled:
            self._failing_at = now
        elif now - self._failing_at > _CLEAN_S:
            self._alarms.clear("line_garbled")

    def _counts(self) -> _Counts:
        if (channel := self._channel) is None:
            return self._earlier
        live = (
            channel.good_frames,
            channel.parser.bad_frames,
            channel.parser.odd_frames,
            channel.doubled,
        )
        return _Counts(*map(sum, zip(self._earlier, live, strict=True)))
