"""`antenna_missing` and `inventory_failed`, from what the reader says of its own rounds."""

from typing import get_args

from agent.events.alarms import Alarms
from agent.protocols.link import Trouble

_LASTING_S = 1.0
_CLEAN_S = 2.5


class InventoryAlarms:
    def __init__(self, alarms: Alarms, now: float) -> None:
        self._alarms = alarms
        self._last_at: dict[Trouble, float] = dict.fromkeys(get_args(Trouble), now)
        self._failing_since: float | None = None
        self._round_failed = self._some_antenna_works = self._stop_ignored = False

    @property
    def blind(self) -> bool:
        """Whether trouble explains the silence. With several antennas, tags show that some work."""
        return self._round_failed and not self._some_antenna_works

    def report(self, kind: Trouble, message: str, now: float) -> None:
        """One failed round is no outage, so that alarm waits until nothing else comes."""
        self._last_at[kind], self._round_failed = now, True
        if self._failing_since is None:
            self._failing_since = now
        if kind == "antenna_missing" or now - self._failing_since >= _LASTING_S:
            self._alarms.raise_(kind, message=message)

    def report_ignored_stop(self, message: str, now: float) -> None:
        self._last_at["inventory_failed"] = now
        if self._stop_ignored:
            self._alarms.raise_("inventory_failed", message=f"{message}.")
        self._stop_ignored = True

    def stopped(self) -> None:
        if self._stop_ignored:
            self._stop_ignored = False
            self._alarms.clear("inventory_failed")

    def started(self) -> None:
        self._round_failed = False

    def working(self, on_one_of_several: bool) -> None:
        self._some_antenna_works |= on_one_of_several and self._round_failed
        self._round_failed, self._failing_since = False, None

    def review(self, now: float, cycle_s: float) -> None:
        """While the reader is reading. `cycle_s` is how long it takes to try every antenna."""
        clean = [kind for kind, at in self._last_at.items() if now - at > _CLEAN_S + cycle_s]
        for kind in clean:
            self._alarms.clear(kind)
        self._some_antenna_works &= len(clean) < len(self._last_at)
