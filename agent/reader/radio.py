"""Keeps one reader's radio on or off, and knows for how long it has really been reading."""

import math

from agent.events.alarms import Alarms
from agent.events.tags import TagEvents
from agent.line.line import Line
from agent.model.errors import Failure, Unstoppable
from agent.model.options import InventoryOptions
from agent.model.reads import TagRead
from agent.protocols.driver import Driver
from agent.protocols.link import Listener, Trouble
from agent.reader.alarms.garbled_line import GarbledLineAlarm
from agent.reader.alarms.inventory import InventoryAlarms
from agent.reader.alarms.reference_tag import ReferenceTag
from agent.reader.alarms.temperature import TemperatureAlarm
from agent.reader.liveness import Liveness
from agent.reader.settings.reconciler import Reconciler
from agent.tags.reading_clock import GRACE_S

_RENEW_S, _ANTENNA_S = 1.5, 0.15  # A new start may go back to the first antenna.
# For how long probes may go unanswered. Wi-Fi can stall for seconds, and then deliver everything.
_PATIENCE_S, _NETWORK_PATIENCE_S, _BUSY_PATIENCE_S = 2.0, 6.0, 10.0
_FIRST_REPEAT_S, _LAST_REPEAT_S = 2.0, 60.0
_RECONNECT_S = 60.0
_LISTEN_S = 1.2
_SUPERVISE_S = 0.1
_SILENT_ROUNDS = 3


class Radio(Listener):
    """The driver's listener. Nothing is started unless `assure` has gone before it."""

    def __init__(
        self,
        driver: Driver,
        line: Line,
        reconciler: Reconciler,
        tags: TagEvents,
        alarms: Alarms,
        temperature: TemperatureAlarm,
        reference: ReferenceTag,
        garbled: GarbledLineAlarm,
    ) -> None:
        self._driver = driver
        self._line = line
        self._reconciler = reconciler
        self._tags = tags
        self._clock = tags.clock
        self._temperature = temperature
        self._reference = reference
        self._now = now = line.now
        self.liveness = Liveness(driver, reconciler, alarms)
        self._round_alarms = InventoryAlarms(alarms, now())
        self._garbled = garbled
        garbled.watch(driver.channel)
        self.running = False
        self.off = False
        """Whether the radio is known to be off."""
        self.answers_while_reading: bool | None = None
        self._silent_rounds = 0
        self._accepting = False
        self._early: list[TagRead] | None = []
        self._reconnected = False
        """Tags that come now show that the connection before had hung."""
        self._sign_at = self._started_at = self._proven_at = self._supervise_at = now()
        self._prove_from = self._repeat_stop_at = self._ended_at = math.inf
        self._repeat_s = _FIRST_REPEAT_S
        driver.channel.listen(self)

    # What the driver tells.

    def tags(self, reads: list[TagRead]) -> None:
        self.off &= not self._driver.can_stop
        if self._accepting:
            self._take_sign(now := self._now(), tags=True)
            self._tags.observe(self._reference.take(reads, now), now)
        elif self._early is not None:
            self._early += reads

    def reading(self) -> None:
        self.off &= not self._driver.can_stop
        if self.running:
            self._take_sign(self._now(), tags=False)
            self._prove()

    def overheated(self) -> None:
        self._temperature.warned(self._now())

    def trouble(self, kind: Trouble, message: str) -> None:
        self.liveness.working()
        self._round_alarms.report(kind, message, self._now())

    def doubt(self) -> None:
        self.liveness.doubt()

    def ready_to_transmit(self) -> bool:
        kept = self.assure()
        if reason := self._reconciler.over_limit:
            raise Failure("busy", reason)
        return kept

    # What the session asks.

    def accept(self, reports: bool) -> None:
        """Says whether reports count, those since the reader was found included."""
        self._accepting, early, self._early = reports, self._early, None
        if early and reports:
            self.tags(early)

    def read(self, options: InventoryOptions, timeout_s: float) -> None:
        if self.running:
            now = self._now()
            if self._driver.poll(max(0.0, min(timeout_s, self.liveness.probe_at - now))):
                self._ended_at = min(self._ended_at, now)
                if not self._fell_silent():
                    self._renew()
            if self._sign_at <= now or now >= self._supervise_at:  # Seldom while reports pour in.
                self._supervise_at = now + _SUPERVISE_S
                self._supervise()
        elif self._now() < self.liveness.start_at:
            self.idle(timeout_s)
        elif self._begin():
            self._driver.start(options)

    def read_unstoppable(self, options: InventoryOptions, timeout_s: float) -> None:
        """For a reader that is known to be unstoppable: its tags go on arriving and departing."""
        self._round_alarms.report_ignored_stop(str(self._driver.unstoppable), self._now())
        self.read(options, timeout_s)

    def read_round(self, options: InventoryOptions) -> bool:
        """On a shared line; False if it passes. The clock runs on through the others' turns."""
        self._maintain()
        if self._now() < self.liveness.start_at or not self._begin():
            return False
        try:
            self._driver.one_round(options)
        finally:
            self.running = False
        return True

    def idle(self, timeout_s: float) -> None:
        """Watches a reader that is not reading."""
        liveness = self.liveness
        self._driver.channel.pump(max(0.0, min(timeout_s, liveness.probe_at - self._now())))
        if self._now() >= liveness.probe_at:
            if not liveness.probe() and liveness.unheard_s < self._patience_s():
                return
            if liveness.was_away:
                self._repeat_stop_at = self._now()  # Some begin to read when they boot.
        self._maintain()

    def assure(self, expected: bool = False) -> bool:
        """Makes sure that the reader has its settings, and stops it only if that takes it.

        False if they had to be sent again.
        """
        liveness = self.liveness
        if self._fell_silent() and (self.running or self.answers_while_reading is not False):
            self._clock.skip(self._now(), liveness.away_since(self._sign_at))
        if self.running and liveness.settings_in_place(True, expected):
            return True
        self.halt()
        if not liveness.settings_in_place(False, expected) and liveness.restore():
            self._clock.discard(self._now())
            return False
        return True

    def halt(self) -> None:
        """Stops inventory for a moment; the next `read` starts it again."""
        began, was_running = self._now(), self.running
        if was_running:
            self._driver.stop()
            self.running, self._ended_at = False, min(self._ended_at, began)
            self.liveness.stopped()
        self._clock.stop(max(began, self._sign_at))
        if was_running and self._silent_until_stopped() and self.liveness.probe():
            self._note_deaf_while_reading()

    def rest(self) -> None:
        """Turns the radio off, and says so again now and then: a stop can go unheard."""
        if self.off and self._now() < self._repeat_stop_at:
            return
        self._repeat_s = min(2 * self._repeat_s, _LAST_REPEAT_S) if self.off else _FIRST_REPEAT_S
        try:
            self.halt()
            self._driver.rest()
        except Unstoppable as failure:
            self.off, self._accepting = False, True
            self._round_alarms.report_ignored_stop(failure.message, self._now())
            raise
        self.forget()
        self._round_alarms.stopped()
        self.off, self._accepting = True, False
        self._repeat_stop_at = self._now() + self._repeat_s

    def forget(self) -> None:
        """No time since the last proof counts."""
        self._clock.discard(self._now())
        self.running, self._early = False, None
        self._tags.set_reading(False)

    def review(self, now: float, reading: bool) -> None:
        """`reading`: it is meant to."""
        self.liveness.review(reading)
        self._garbled.review(now)
        self._reference.review(now, reading and not self._round_alarms.blind)
        if self._proven_at > now - GRACE_S:
            self._round_alarms.review(now, self._driver.cycle_s)

    def _begin(self) -> bool:
        self.assure()
        barred = self._reconciler.over_limit and not self._driver.unstoppable
        if barred or self._now() < self.liveness.start_at:
            return False
        self._tags.set_reading(True)
        self.running, self._accepting, self.off = True, True, False
        self._clock.start(self._now())
        self._note_start()
        return True

    def _renew(self) -> None:
        self.assure()
        if self.running and self._now() < self.liveness.start_at:
            self.halt()
        if self.running:
            self._note_start()
            self._driver.renew()

    def _note_start(self) -> None:
        self._started_at, self._ended_at = self._now(), math.inf
        self._prove_from = min(self._prove_from, self._started_at)
        self._round_alarms.started()
        self.liveness.started()

    def _supervise(self) -> None:
        """A silent reader is probed, and told again to read: the first start may have been lost."""
        probed = self._now() >= self.liveness.probe_at
        if not self.running or (probed and not self._probe()):
            return
        now = self._now()
        silent_s = now - max(self._sign_at, self._started_at)
        later_antennas_s = _ANTENNA_S * (self._driver.antennas_in_use - 1)
        if self._listens_over_network():
            self._reconnect_if_silent(now, silent_s)
        elif self._fell_silent():
            if probed:  # It answers again.
                self._renew()
        elif silent_s > _RENEW_S + later_antennas_s or self._departure_waits(now):
            self.liveness.spot_check(before_start=True)
            self._renew()
        else:
            self._maintain()

    def _probe(self) -> bool:
        liveness = self.liveness
        if liveness.probe():
            if not self._fell_silent():
                if liveness.silent_at < self._started_at:  # Or the round has just ended.
                    self.answers_while_reading = True
                if self._now() >= self._prove_from and not self._listens_over_network():
                    self._prove()
            elif self._silent_until_stopped():
                self._note_deaf_while_reading()
            return True
        if liveness.unheard_s > self._patience_s() or (
            self.answers_while_reading is False and self._departure_waits(self._now())
        ):
            # It is gone, or it is of a kind that hears nothing but a stop while it reads.
            if self.answers_while_reading and self._driver.may_be_deaf:
                self.answers_while_reading = None
            self.halt()
            self._driver.ping()
        return False

    def _silent_until_stopped(self) -> bool:
        """Whether probes went unanswered during the last run, and none since it ended."""
        silent_at = self._driver.channel.silent_at
        during = self._started_at < silent_at <= self._ended_at < math.inf
        may_be_deaf = self._driver.may_be_deaf and not self.answers_while_reading
        return during and may_be_deaf and self._fell_silent()

    def _note_deaf_while_reading(self) -> None:
        """It answers as soon as it is stopped. Once may be chance, so only the next time counts."""
        self._ended_at = math.inf
        if self.liveness.keeps_reboot_marker():
            self.liveness.working()
            if self.answers_while_reading is False:
                self._prove()
            self.answers_while_reading = False

    def _fell_silent(self) -> bool:
        """Whether it may have rebooted, and has not been heard to read since."""
        return self.liveness.was_away and self._sign_at < self.liveness.silent_at

    def _listens_over_network(self) -> bool:
        return self._line.is_network and not self._driver.identity.answers

    def _reconnect_if_silent(self, now: float, silent_s: float) -> None:
        """For a unit that cannot be asked, only a new connection shows that silence is its own."""
        if silent_s > _RECONNECT_S or self._departure_waits(now):
            self._line.open(self._line.baud)
            self._reconnected = True
            self._started_at = began = self._now()
            while self._sign_at < began and self._now() < began + _LISTEN_S:
                self._driver.channel.pump(0.1)
            self._reconnected = False
            if self._sign_at < began:
                self._prove()

    def _maintain(self) -> None:
        if self._reconciler.retry_due:
            self.halt()
            self.assure()
            began = self._now()
            self._reconciler.retry()
            self.liveness.settle(began)
        elif self.liveness.was_away and not self.running:
            self.assure()
        else:
            self.liveness.spot_check()

    def _departure_waits(self, now: float) -> bool:
        last = max(self._sign_at, self._proven_at, self._started_at)
        provable = not (self._reference.given or self._round_alarms.blind or self._garbled.blinding)
        return now - last > GRACE_S * 1.2 and provable and self._tags.departure_waits(now)

    def _patience_s(self) -> float:
        if self.running and self.answers_while_reading is False:
            return _BUSY_PATIENCE_S
        return _NETWORK_PATIENCE_S if self._line.is_network else _PATIENCE_S

    def _take_sign(self, now: float, tags: bool) -> None:
        """The silence before it does not count against tags if something else explains it."""
        away = self.answers_while_reading and self.liveness.silent_at > self._sign_at
        self._silent_rounds = self._silent_rounds + 1 if away and not tags else 0
        if self._silent_rounds == _SILENT_ROUNDS:  # They end well, and it answers in none.
            self.answers_while_reading = False
        explained = now - self._sign_at > GRACE_S and (
            away or self._round_alarms.blind or self._reconnected
        )
        if explained or self._garbled.blinding or self._reference.was_deaf(now):
            self._clock.skip(now)
        self._sign_at = self._proven_at = now
        self._prove_from = math.inf
        self._round_alarms.working(tags and self._driver.antennas_in_use > 1)
        self.liveness.working()

    def _prove(self) -> None:
        """The reader has been reading, and has found nothing."""
        self._prove_from = math.inf
        if self._round_alarms.blind or self._garbled.blinding:
            self._clock.skip(self._now())
            return
        self._proven_at = self._now()
        self._round_alarms.working(False)
        if not self._reference.given:  # Otherwise silence is no empty field.
            self._clock.prove(self._proven_at)
