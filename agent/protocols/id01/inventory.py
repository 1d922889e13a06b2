"""The three ways to learn of tags: listen, ask for one, or ask for all."""

import math
from contextlib import suppress

from agent.model.errors import Failure, NoAnswer
from agent.model.options import InventoryOptions, Mode
from agent.model.reads import TagRead
from agent.model.settings import Values
from agent.protocols.channel import STALL_S
from agent.protocols.command import Command
from agent.protocols.id01 import commands
from agent.protocols.id01.channel import Id01Channel
from agent.protocols.id01.stream import Stream

MODES: tuple[Mode, ...] = ("stream", "poll", "buffer")

_RECORD_GAP_S = 2 * STALL_S
_MARGIN_S = 0.1
_NOT_STREAMED = 3


class Inventory:
    def __init__(self, channel: Id01Channel, stream: Stream) -> None:
        self._channel = channel
        self._stream = stream
        self.settings: Values = {}
        """Those that the unit works by: the EEPROM as it was at the last reset."""
        self._mode: Mode = "stream"
        self._listens = False
        self._found_by_asking = 0
        self._period_s = 0.0
        self._due = math.inf
        self._collecting = False

    @property
    def streams_to_us(self) -> bool:
        settings = self.settings
        return settings.get("work_mode") != "polled" and settings.get("output") != "wiegand"

    def start(self, options: InventoryOptions) -> None:
        self._period_s = options.period_ms / 1000
        self._listens = options.mode == "stream" and self.streams_to_us
        self._mode = options.mode if options.mode != "stream" else self._polling_mode()
        if self._stream.state == "halted":
            self._stream.reset()
        if self._listens:
            self._resume_stream()
        elif self._stream.state != "stopped" and self.streams_to_us:
            with suppress(Failure):  # The unit takes commands while it reads.
                self._stream.stop()
        self._due = self._channel.link.now()

    def poll(self, timeout_s: float) -> bool:
        channel = self._channel
        if not self._asks():
            self._collecting = False
            channel.pump(timeout_s)
            return False
        channel.pump(max(0.0, min(timeout_s, self._due - channel.link.now())))
        return channel.link.now() >= self._due

    def renew(self) -> None:
        if self._asks():
            self._step(go_on=True)

    def stop(self) -> None:
        """Leaves a stream running, as most stops last only a moment."""
        if self._collecting:
            self._step(go_on=False)

    def rest(self) -> None:
        """Ends the stream, unless it goes to a door controller."""
        if self.streams_to_us:
            self._stream.stop()

    def _asks(self) -> bool:
        """Records may go to the unit's other port, so it is asked as well until one has come."""
        unproven = not self._channel.has_streamed and self.settings.get("work_mode") == "timed"
        return unproven or not self._listens

    def _polling_mode(self) -> Mode:
        return "buffer" if self.settings.get("tag_mode") == "multiple" else "poll"

    def _resume_stream(self) -> None:
        channel, stream = self._channel, self._stream
        interval_s = self.settings.get("read_interval_ms", 1000) / 1000 + _MARGIN_S
        if stream.state == "unknown":
            # An earlier run may have stopped it, and that looks like an empty field.
            while not channel.has_streamed and channel.link.now() < channel.opened_at + interval_s:
                channel.pump(_MARGIN_S)
            if channel.has_streamed:
                stream.state = "running"
        if stream.state != "running":
            stream.reset()
            channel.idle(interval_s)  # So that even a short scan has a round in it.

    def _step(self, go_on: bool) -> None:
        channel, listener = self._channel, self._channel.listener
        try:
            if self._mode == "poll" or (self._listens and self._found_by_asking < _NOT_STREAMED):
                read = channel.ask(commands.IDENTIFY, attempts=2)
                self._found_by_asking += bool(read)
                self._report([read] if read else [])
            else:
                if self._collecting:
                    self._collecting = False
                    self._report(fetch(channel), whole_round=go_on)
                if go_on:
                    channel.ask(commands.IDENTIFY_ALL, attempts=2)
                    self._collecting = True
        except NoAnswer:
            listener.doubt()
        except Failure as failure:
            if self._listens:
                self._found_by_asking = 0
            else:
                hint = '. inventory.mode "buffer" needs tag_mode = "multiple"' * (
                    self._mode != "poll"
                )
                listener.trouble("inventory_failed", failure.message + hint)
        self._due = channel.link.now() + self._period_s

    def _report(self, reads: list[TagRead], whole_round: bool = True) -> None:
        if reads:
            self._channel.listener.tags(reads)
        elif whole_round:
            self._channel.listener.reading()


def fetch(channel: Id01Channel) -> list[TagRead]:
    """The tags found since FC. What noise spoils is fetched once more.

    That A6 hands over what FC found, and FF the same again, is assumed.
    """
    with channel.gathering() as reads:
        try:
            whole = _fetch(channel, commands.GET_RECORDS, reads)
        except Failure:
            whole = False
        try:
            if not whole:
                _fetch(channel, commands.GET_RECORDS_AGAIN, reads)
        except Failure:
            if reads:  # Those that did come count.
                channel.listener.tags(reads)
            raise
    return list({(read.epc, read.antenna): read for read in reads}.values())


def _fetch(channel: Id01Channel, command: Command[int], reads: list[TagRead]) -> bool:
    expected = len(reads) + channel.request(command)
    link = channel.link
    while len(reads) < expected:
        if link.now() - max(channel.asked_at, channel.record_at) > _RECORD_GAP_S + link.delay_s:
            return False
        channel.pump(STALL_S)
    return True
