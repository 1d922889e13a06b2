"""What every simulated reader has: bytes in, bytes out, time passed in, and faults."""

import math
import random
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable
from typing import ClassVar, Self

from agent.simulator.faults import Faults, Mishap, garble, happens
from agent.simulator.field import Field, Tag
from agent.simulator.records import KEPT, Purpose, Radio, Report, Transmission, Transmissions
from agent.simulator.tasks import Task, Tasks
from agent.simulator.timing import Timing, instant
from agent.simulator.uart import Uart

_SUPPLY_HOLDS_S = 0.005
_HUNG_S = 0.05


class _SupplyFailed(Exception):
    pass


class Device(ABC):
    QUIRKS: ClassVar[dict[str, str]] = {}
    """Ways in which real units differ, by name, each with a line of help."""
    TIMING: ClassVar[Timing]
    POWER_RANGE: ClassVar[tuple[float, float] | None] = None
    """What a sound unit clamps its power to."""
    REQUEST_GAP_S: ClassVar[float] = 0.1
    """After a silence this long, the beginning of a request is forgotten."""

    def __init__(
        self,
        field: Field | None = None,
        quirks: Iterable[str] = (),
        baud: int | None = None,
        address: int = 0,
    ) -> None:
        """`baud` and `address` are what its flash holds; no `baud` means the factory's."""
        self.field = field or Field()
        self.quirks = set(quirks)
        if unknown := self.quirks - set(self.QUIRKS):
            raise ValueError(f"No quirk {min(unknown)}. Known: {', '.join(self.QUIRKS)}.")
        self.random = random.Random(f"reader {self.field.seed}")
        self.uuid = self.random.randbytes(15) + bytes([address])
        """Its own id, of which a family shows as much as it has."""
        self.timing = self.TIMING
        self.faults = Faults(power_range=self.POWER_RANGE)
        self.now = 0.0
        """Set it before the first `advance` where time does not begin at 0."""
        self.hung = False
        self.temperature_c = 41
        self.missing_antennas: set[int] = set()
        self.flash_writes = 0
        self.boots = 0
        self.outages: deque[tuple[float, float]] = deque(maxlen=KEPT)
        """When each reboot began and ended."""
        self.deaf_until = -math.inf
        self.busy_until = -math.inf
        """The end of the last command. Requests wait for it."""
        self.requests: deque[bytes] = deque(maxlen=100_000)
        """Every whole request that was understood, oldest first."""
        self.transmissions = Transmissions()
        self.reported: deque[Report] = deque(maxlen=KEPT)
        self.intercept: Callable[[bytes], Mishap | None] = lambda _request: None
        """Called before each request, to say what goes wrong with it."""
        self._mishap: Mishap | None = None
        self._tasks = Tasks()
        self._in, self._out = Uart(), Uart()
        self._unfinished, self._heard_at = b"", -math.inf

    # What a family provides.

    @property
    @abstractmethod
    def baud(self) -> int: ...

    @property
    @abstractmethod
    def transmitting(self) -> bool:
        """Whether the radio is on and stays on, for inventory or as a carrier."""

    @abstractmethod
    def radio(self) -> Radio:
        """How it transmits, or would."""

    @abstractmethod
    def snapshot(self) -> object:
        """Everything that a request can change, to compare before and after."""

    @abstractmethod
    def split(self, data: bytes) -> tuple[list[bytes], bytes]:
        """The whole requests in the input, and the unfinished rest."""

    @abstractmethod
    def code_of(self, request: bytes) -> int: ...

    @abstractmethod
    def handle(self, request: bytes) -> None: ...

    @abstractmethod
    def refuse(self, request: bytes) -> None:
        """Answers with an error, and does nothing."""

    @abstractmethod
    def power_on(self) -> None:
        """Forgets all that is not in flash, and starts the tasks that always run."""

    def garbled(self) -> None:
        """Bytes came at a wrong rate."""
        self._unfinished = b""

    # What a family builds on.

    def start(self, name: str, task: Task) -> None:
        """Runs a task from now until it ends, is replaced or cancelled, or the reader reboots."""
        self._tasks.start(name, task, max(self.now, self.deaf_until))

    def cancel(self, name: str) -> None:
        self._tasks.cancel(name)

    def draw(self, between: tuple[float, float]) -> float:
        return self.random.uniform(*between)

    def answering(self, antenna: int) -> list[Tag]:
        """The tags that answer on this antenna, this once."""
        if self.faults.radio_deaf or antenna in self.missing_antennas:
            return []
        return self.field.answering(antenna, self.now)

    def round(
        self,
        tags: list[tuple[Tag, int]],
        read: Callable[[Tag, int], None],
        seconds: float | None = None,
    ) -> Task:
        """Reads each tag on its antenna in its turn, and never runs ahead of the line."""
        ends = self.now + (seconds or self.draw(self.timing.round_s))
        for tag, antenna in tags:
            if tag_s := self.timing.tag_s:
                if not self.field.holds(tag, self.now):
                    continue
                yield max(tag_s, self._out.free_at - self.now)
            read(tag, antenna)
        yield max(0, ends - self.now, self._out.free_at - self.now)

    def spend(self, seconds: float) -> None:
        """The command takes this much longer; what is emitted from here on leaves after that."""
        self.busy_until = max(self.now, self.busy_until) + seconds

    def transmit(self, seconds: float, purpose: Purpose = "access") -> None:
        """Spends time with the radio on. Does not return if the supply fails."""
        radio, start = self.radio(), max(self.now, self.busy_until)
        fails = self.faults.resets_at(radio.power)
        end = start + (_SUPPLY_HOLDS_S if fails else seconds)
        self.transmissions.append(Transmission(start, end, radio.power, radio.region, purpose))
        if fails:
            raise _SupplyFailed
        self.spend(seconds)

    def write_flash(self) -> None:
        self.flash_writes += 1
        self.spend(self.timing.flash_s)

    def emit(self, frame: bytes) -> bool:
        """Sends one frame. False if it is lost or garbled on the way."""
        faults = self.faults
        if self._mishap == "mute" or happens(faults.lost_frames, self.random):
            return False
        spoilt = self._mishap == "garble-reply" or happens(faults.garbled_frames, self.random)
        at = max(self.now, self.busy_until)
        at += self._mishap if isinstance(self._mishap, float) else 0
        baud = self.baud
        data = garble(frame, self.random) if spoilt else frame
        self._out.put(data, at, baud, self.timing.bits_per_byte / baud)
        return not spoilt

    def report(self, frame: bytes, epc: bytes, antenna: int) -> None:
        """Sends the frame that tells of a read."""
        spoilt = happens(self.faults.spoilt_reports, self.random)
        sent = self.random.choice([b"", garble(frame, self.random)]) if spoilt else frame
        intact = self.emit(sent) and not spoilt if sent else False
        self.reported.append(Report(self.now, epc, antenna, frame, intact))

    # What a test or the console does to it.

    def speed_up(self, round_s: float = 0.03) -> Self:
        """Makes it quicker than any real reader, for a flood of tags."""
        self.timing = instant(round_s)
        return self

    def once(self, code: int | None, mishap: Mishap, skip: int = 0, times: int = 1) -> None:
        """Makes the next request with this code go wrong; `None` stands for any code."""
        self.faults.planned[code] = deque([None] * skip + [mishap] * times)

    def mend(self) -> None:
        self.faults = Faults(power_range=self.POWER_RANGE)

    def reboot(self, after_s: float = 0.0) -> None:
        """Without a word. What it had begun to send still arrives."""
        self.boots += 1
        self.hung = False
        self._unfinished = b""
        self._tasks.cancel()
        self.deaf_until = self.now + after_s + self.draw(self.timing.boot_s)
        self.outages.append((self.now, self.deaf_until))
        self.power_on()
        self._watch_radio()

    def brown_out(self) -> None:
        """A dip in the supply: a reboot that also cuts off what it was sending."""
        Device.power_cycle(self)

    def power_cycle(self, off_s: float = 0.0) -> None:
        """A family that keeps something through a reboot loses it here."""
        self._out.cut()
        self.busy_until = self.now
        self.reboot(off_s)

    # What the host's port does with it.

    def receive(self, data: bytes, baud: int | None = None) -> None:
        """The host begins to send at `baud`; `None` where the line has no rate of its own."""
        self._in.put(data, self.now, baud, self.timing.bits_per_byte / (baud or self.baud))

    def next_due(self) -> float:
        """Nothing happens before this time, unless the host sends or a fault is caused."""
        return max(self.now, min(self._out.due, self._tasks.due, self._input_due()))

    def advance(self, now: float, baud: int | None = None) -> bytes:
        """Does all that is due by `now`, and returns what a host that listens at `baud` gets."""
        while (due := min(self._tasks.due, self._input_due())) <= now:
            self.now = max(self.now, due)
            try:
                if due == self._input_due():
                    self._hear(*self._in.take())
                elif self.hung:
                    self._tasks.postpone(self.now + _HUNG_S)
                else:
                    self._tasks.resume(self.now)
            except _SupplyFailed:
                self.brown_out()
            self._watch_radio()
        self.now = max(self.now, now)
        heard = b""
        while self._out.due <= now:
            sent_at, data = self._out.take()
            heard += data if baud in (None, sent_at) else b"\xfe\x80" * (len(data) // 4 + 1)
        return heard

    def _input_due(self) -> float:
        return max(self._in.due, self.busy_until)

    def _hear(self, baud: int | None, data: bytes) -> None:
        if self.hung or self.now < self.deaf_until:
            return
        if baud not in (None, self.baud):
            self.garbled()
            return
        began = self.now - len(data) * self.timing.bits_per_byte / self.baud
        kept = self._unfinished if began - self._heard_at < self.REQUEST_GAP_S else b""
        requests, self._unfinished = self.split(kept + data)
        self._heard_at = self.now
        for request in requests:
            self._mishap = self._mishap_of(request)
            try:
                self._take(request)
            finally:
                self._mishap = None

    def _take(self, request: bytes) -> None:
        if self._mishap == "ignore" or self.now < self.deaf_until:
            return
        self.spend(self.draw(self.timing.reply_s))
        if self._mishap == "garble":
            for misheard in self.split(garble(request, self.random))[0]:
                self.handle(misheard)
            return
        self.requests.append(request)
        if self._mishap == "refuse":
            self.refuse(request)
        else:
            self.handle(request)

    def _mishap_of(self, request: bytes) -> Mishap | None:
        if self.faults.deaf_while_reading and self.transmitting:
            return "ignore"
        return self.intercept(request) or self.faults.of_request(self.code_of(request), self.random)

    def _watch_radio(self) -> None:
        radio = self.radio() if self.transmitting else None
        if radio != self.transmissions.radio:
            self.transmissions.switch(self.now, radio)
        if radio and self.faults.resets_at(radio.power) and "supply" not in self._tasks:
            self.start("supply", self._supply_failing())

    def _supply_failing(self) -> Task:
        yield _SUPPLY_HOLDS_S
        raise _SupplyFailed
