"""Whether a reader is there, and still has its settings, found out without stopping it."""

import math
from collections import deque
from contextlib import nullcontext, suppress

from agent.events.alarms import Alarms
from agent.model.errors import Failure, NoAnswer
from agent.protocols.driver import Driver
from agent.reader.settings.reconciler import Reconciler

_AFTER_START_S = 0.1
_SPOT_CHECK_S = 5.0
_RESTORES = 6
_DEAF_STARTS, _REBOOTS, _WITHIN_S = 5, 3, 60.0
_STEADY_S = 20.0
_BACK_OFF_S = 5.0
_RESETTING = (
    "The reader keeps resetting when it transmits. Its supply is the likely cause: use a stronger "
    "one, a shorter cable or a powered hub, or lower the power."
)
_TELNET = " A network adapter in telnet mode, which swallows requests with FF, looks the same."


class Liveness:
    """A reader that has rebooted answers but no longer reads, which looks like an empty field.

    It is deaf while it boots, though. So it is never left unheard for as long as a boot takes:
    when nothing comes anyway, it is probed. Only after a longer gap are its settings in doubt.
    """

    def __init__(self, driver: Driver, reconciler: Reconciler, alarms: Alarms) -> None:
        self._driver = driver
        self._channel = driver.channel
        self._reconciler = reconciler
        self._alarms = alarms
        self._now = driver.channel.link.now
        self._checked_at = self._probed_at = self._reset_at = self._now()
        self._doubted_at = self._spot_check_at = -math.inf
        self._started_at: float | None = None
        """Of a start since which nothing has been heard."""
        self._deaf_starts: deque[float] = deque(maxlen=_DEAF_STARTS)
        self._reboots: deque[float] = deque(maxlen=_REBOOTS)
        self.start_at = -math.inf
        """A reader that resets at every start is given a rest until then."""

    @property
    def silent_at(self) -> float:
        """When the reader last gave cause to think that it was away."""
        return max(self._channel.silent_at, self._doubted_at)

    @property
    def was_away(self) -> bool:
        return self.silent_at > self._checked_at

    @property
    def unheard_s(self) -> float:
        return self._now() - max(self._channel.alive_at, self._checked_at)

    def away_since(self, sign_at: float) -> float:
        """From when it may not have been reading, given the last sign that it was."""
        channel = self._channel
        only_a_gap = self._doubted_at <= self._checked_at and channel.unbroken_since > sign_at
        return channel.gap_began if only_a_gap and channel.alive_at > channel.silent_at else sign_at

    @property
    def probe_at(self) -> float:
        return max(self._probe_wanted_at(), self._channel.answer_due_at)

    def _probe_wanted_at(self) -> float:
        channel = self._channel
        if self.silent_at > max(self._probed_at, self._checked_at):
            return self.silent_at
        pause_s = max(0.8 * channel.boot_s - channel.link.delay_s, _AFTER_START_S)
        at = max(channel.alive_at, self._probed_at) + pause_s
        if self._started_at is not None and self._probed_at <= self._started_at:
            return min(at, self._started_at + _AFTER_START_S + channel.link.delay_s)
        return at

    def doubt(self) -> None:
        self._doubted_at = self._now()

    def started(self) -> None:
        if self._started_at is None:
            self._started_at = self._now()

    def stopped(self) -> None:
        self._started_at = None

    def working(self) -> None:
        """The reader has outlived its start."""
        self._started_at = None
        self._deaf_starts.clear()

    def probe(self) -> bool:
        self._probed_at = self._now()
        try:
            with self._channel.briefly():
                self._driver.ping()
        except Failure:  # A reader may also answer that the request came garbled.
            return False
        if self._started_at is not None and not self.was_away:
            self.working()
        return True

    def spot_check(self, before_start: bool = False) -> None:
        """Now and then asks for one setting. Before a start, for the one that a reboot undoes."""
        now, changed = self._now(), False
        with suppress(Failure), self._channel.briefly():
            if now >= self._spot_check_at:
                self._spot_check_at = now + _SPOT_CHECK_S
                changed = self._reconciler.next_differs()
            if before_start and not changed:
                changed = self._reconciler.reboot_marker_differs()
        if changed:
            self.doubt()

    def settings_in_place(self, running: bool, expected: bool) -> bool:
        """Whether the settings are surely in place. Sends no setting, and does not stop the reader.

        Unless `running`, raises `NoAnswer` for a reader that is gone. `expected`: it is no fault
        if they are lost.
        """
        channel, away = self._channel, self.was_away
        if not away and self._unbroken(self._now() - channel.alive_at + channel.link.delay_s):
            return True
        try:
            with channel.briefly() if running else nullcontext():
                self._driver.ping()
                if not self.was_away and self._unbroken(0):
                    return True
                if self.was_away:
                    self._driver.confirm_identity()
                    self._note_recovery()
                with suppress(Failure):
                    began = self._now()
                    kept = self._reconciler.settings_kept(in_full=away)
                    if kept and not channel.fell_silent_since(began):
                        self._checked_at = self._now()
                        return True
        except Failure:
            if not running:
                raise
        if self._reconciler.take_loss() and not expected:
            self._note_reboot()
        return False

    def restore(self, in_full: bool = False) -> list[str]:
        """Brings a reader that has stopped to the wanted settings. Returns those that changed."""
        changed = []
        for attempt in range(_RESTORES):
            self._checked_at = self._now()
            changed += (sent := self._reconciler.establish(in_full and not attempt))
            if self._steady_since_check(sent):
                self._checked_at = self._now()
                return changed
        raise NoAnswer("The reader keeps falling silent while it is set up")

    def settle(self, began: float) -> None:
        """After settings were sent: they could hide a reboot meanwhile from any later check."""
        if self._channel.fell_silent_since(began):
            self.restore()

    def _steady_since_check(self, sent: list[str]) -> bool:
        """A silence may have been a reboot, which settings sent after it would hide."""
        if not self._channel.fell_silent_since(self._checked_at) and not self.was_away:
            return True
        began = self._now()
        with suppress(Failure):
            if not sent:
                self._reconciler.settings_kept(in_full=False)  # Also false if it cannot be told.
                return not (self._reconciler.take_loss() or self._channel.fell_silent_since(began))
        return False

    def keeps_reboot_marker(self) -> bool:
        """Whether it still has the setting that a reboot would undo, if there is one."""
        with suppress(Failure):
            return not self._reconciler.reboot_marker_differs()
        return False

    def review(self, reading: bool) -> None:
        if not reading:
            self._reset_at = self._now()
        elif "reader_resetting" in self._alarms and self._now() - self._reset_at > _STEADY_S:
            self._alarms.clear("reader_resetting")

    def _unbroken(self, unheard_s: float) -> bool:
        return self._channel.unbroken_since <= self._checked_at and unheard_s < self._channel.boot_s

    def _note_recovery(self) -> None:
        if self._started_at is not None:
            self._started_at = None
            if self._too_many(self._deaf_starts):
                self.start_at = self._now() + _BACK_OFF_S
                self._raise_alarm()

    def _note_reboot(self) -> None:
        if self._too_many(self._reboots):
            self._raise_alarm()

    def _too_many(self, times: deque[float]) -> bool:
        times.append(now := self._now())
        return len(times) == times.maxlen and now - times[0] < _WITHIN_S

    def _raise_alarm(self) -> None:
        self._reset_at = self._now()
        hint = _TELNET if self._channel.link.is_network else ""
        self._alarms.raise_("reader_resetting", message=_RESETTING + hint)
