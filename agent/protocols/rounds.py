"""Inventory as finite rounds: send a request, take reports until the end frame, and repeat.

Such a reader takes one request at a time. So any other request waits for the end of the round,
and goes into the gap before the next. No probe is needed meanwhile: the end frame is proof of life.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

from agent.model.errors import Failure, NoAnswer, Unstoppable
from agent.model.options import InventoryOptions
from agent.model.reads import TagRead
from agent.protocols.channel import Channel, F
from agent.protocols.command import Command
from agent.protocols.driver import Driver, Identity
from agent.protocols.link import Link, Trouble
from agent.protocols.parser import Parser

_AFTER_FAILURES_S = 0.05
_LONGEST_S = 60.0
_UNASKED_S = 0.5


class Round(NamedTuple):
    command: Command[Any]
    data: bytes
    silence_s: float
    """If nothing comes for this long, the request or its end is lost, or the reader rebooted."""
    expected_s: float = 0.0
    """How long it should take, if that may be longer than the last one on its antenna."""


class RoundChannel(Channel[F]):
    """The family's `notice` calls `end_round`, after `trouble` if the round has failed."""

    def __init__(self, link: Link, parser: Parser[F]) -> None:
        super().__init__(link, parser)
        self.round: Round | None = None
        """The one that is running."""
        self.round_failed = False
        self.timed: dict[int, tuple[Round, float]] = {}
        """By antenna: its last round and that one's seconds, if it ran to its end."""
        self.unasked_at = -math.inf
        """When tags last came outside a round."""
        self._began = self._longest_gap_s = 0.0
        self._gap_before = self.gap_began, self.unbroken_since
        self._antenna = 0
        self._expected_s = 0.0

    @property
    def answer_due_at(self) -> float:
        if self.round is None:
            return -math.inf
        silent_at = max(self._began, self.alive_at) + self.round.silence_s + self.link.delay_s
        return min(silent_at, self._began + _LONGEST_S)

    def begin_round(self, request: Round, antenna: int = 1) -> None:
        self.tell(request.command, request.data)
        self.round, self.round_failed, self._antenna = request, False, antenna
        self._began, self._longest_gap_s = self.link.now(), 0.0
        self._expected_s = max(request.expected_s, self.timed.pop(antenna, (None, 0.0))[1])
        self._gap_before = self.gap_began, self.unbroken_since

    def trouble(self, kind: Trouble, message: str) -> None:
        if self.round:
            self.round_failed = True
            self.listener.trouble(kind, message)

    def end_round(self, has_read: bool = True) -> None:
        """`has_read` is false if the reader did not understand the request."""
        if self.round is None:
            return
        # A reboot would have lost the round, so its silence hides none. But the request may have
        # been held up on its way, which shows as more silence than a round takes.
        if self._longest_gap_s < self._expected_s + self.boot_s:
            self.gap_began, self.unbroken_since = self._gap_before
        ended, self.round = self.round, None
        self.round_failed |= not has_read
        if not self.round_failed:
            self.timed[self._antenna] = ended, self.heard_at - self._began
            self.listener.reading()

    def await_round(self, timeout_s: float = math.inf) -> bool:
        """Listens until the round is over, or for the timeout. True if it is over."""
        deadline = self.link.now() + timeout_s
        while self.round:
            now, due_at = self.link.now(), self.answer_due_at
            self.pump(max(0.0, min(deadline, due_at) - now))
            if self.round and now >= self.answer_due_at:
                self.round, self.round_failed, self.silent_at = None, True, self.link.now()
            elif now >= deadline:
                break
        return self.round is None

    def send(self, data: bytes) -> None:
        self.await_round()
        super().send(data)

    def _deliver(self, reads: list[TagRead], frames: list[F]) -> None:
        if self.round:
            self._longest_gap_s = max(self._longest_gap_s, self.heard_at - self.alive_at)
        elif reads and self._gathered is None:
            self.unasked_at = self.heard_at
        super()._deliver(reads, frames)


class RoundDriver(Driver):
    """Gives each antenna its turn. A family provides `next_round`."""

    def __init__(self, channel: RoundChannel[Any], identity: Identity, address: int = 0) -> None:
        super().__init__(channel, identity, address)
        self._rounds = channel
        self.may_be_deaf = False  # It is probed only between rounds.
        self.antennas = [1]
        """Those in use."""
        self.options = InventoryOptions()
        self._turn = self._failures = 0
        self._began = self._cycle_began = 0.0
        self._offered = False

    @abstractmethod
    def next_round(self, antenna: int, brief: bool) -> Round:
        """May first send what the round needs, and fail. `brief`: others wait for the line."""

    def turns(self) -> Sequence[int]:
        """The antennas that get a round each. Only one, where the reader goes through them."""
        return self.antennas

    def start(self, options: InventoryOptions) -> None:
        self.options, self._cycle_began = options, self._rounds.link.now()
        self._begin(brief=False)

    def poll(self, timeout_s: float) -> bool:
        channel = self._rounds
        if self._offered:  # `renew` did not follow, as the caller is checking on the reader.
            channel.pump(timeout_s)
        elif not channel.await_round(timeout_s):
            return False
        elif channel.round_failed and self._failures + 1 >= len(self.turns()):
            channel.idle(self._began + _AFTER_FAILURES_S - channel.link.now())
        self._offered = True
        return True

    def renew(self) -> None:
        self._begin(brief=False)

    def stop(self) -> None:
        self._rounds.await_round()

    def rest(self) -> None:
        """Rounds end by themselves, but a reader may have been set to read without being asked."""
        channel = self._rounds
        if channel.link.now() - channel.unasked_at < _UNASKED_S:
            heard_at = channel.unasked_at
            channel.idle(_UNASKED_S)
            if channel.unasked_at > heard_at + _UNASKED_S / 2:
                raise Unstoppable

    def one_round(self, options: InventoryOptions) -> None:
        self.options, began = options, self._rounds.link.now()
        for _ in self.turns():
            self._begin(brief=True)
            self._rounds.await_round()
            if self._rounds.silent_at > began:
                return

    def _begin(self, brief: bool) -> None:
        channel, turns = self._rounds, self.turns()
        if channel.round and channel.await_round() and channel.silent_at > self._began:
            return  # It may have rebooted. `poll` offers the round again, once that is settled.
        self._failures = self._failures + 1 if channel.round_failed else 0
        antenna = turns[self._turn % len(turns)]
        self.antennas_in_use, self._began = len(self.antennas), channel.link.now()
        if self._turn % len(turns) == 0 and len(turns) > 1:
            self.cycle_s = min(self._began - self._cycle_began, _LONGEST_S) * (not brief)
            self._cycle_began = self._began
        self._turn += 1
        self._offered = False
        try:
            request = self.next_round(antenna, brief)
        except NoAnswer:
            channel.silent_at = channel.link.now()
            return
        except Failure as failure:
            channel.round_failed = True
            channel.listener.trouble("inventory_failed", failure.message)
            return
        if not channel.fell_silent_since(self._began):  # It may have rebooted during `next_round`.
            channel.begin_round(request, antenna)
