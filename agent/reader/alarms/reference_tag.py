"""`radio_deaf`: a tag that is fixed in the field is not read."""

import math

from agent.events.alarms import Alarms
from agent.model.options import TagOptions
from agent.model.reads import TagRead

_DEAF_S = 10.0
_GAP_S = 2.0


class ReferenceTag:
    def __init__(self, options: TagOptions, alarms: Alarms) -> None:
        self._alarms = alarms
        self._epc = b""
        self._unread_s = 0.0
        self._reviewed_at = self._any_read_at = -math.inf
        self.configure(options)

    def configure(self, options: TagOptions) -> None:
        epc = bytes.fromhex(options.reference or "")
        if epc != self._epc:
            self._epc, self._unread_s = epc, 0.0
        self.given = bool(epc)
        self._limit_s = max(_DEAF_S, min(options.depart_after_s, 60))
        if not self.given:
            self._alarms.clear("radio_deaf")

    def take(self, reads: list[TagRead], now: float) -> list[TagRead]:
        """Returns the reads of other tags."""
        if not self.given:
            return reads
        self._any_read_at = now
        others = [read for read in reads if read.epc != self._epc]
        if len(others) < len(reads):
            self._unread_s = 0.0
            self._alarms.clear("radio_deaf")
        return others

    def was_deaf(self, now: float) -> bool:
        """Whether no tag at all has been read for a while, though one is there."""
        return self.given and now - self._any_read_at > _GAP_S

    def review(self, now: float, reading: bool) -> None:
        if reading and self.given:
            self._unread_s += min(now - self._reviewed_at, 1.0)
            if self._unread_s > self._limit_s:
                message = (
                    f"The reference tag {self._epc.hex().upper()} has not been read for "
                    f"{self._limit_s:g} s. Check the antenna and its cable, and that the tag is in "
                    "its place. If they are, switch the reader off and on."
                )
                self._alarms.raise_("radio_deaf", message=message)
        self._reviewed_at = now
