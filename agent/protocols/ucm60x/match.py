"""What tag access changes in the reader, which stays until it is put back."""

from contextlib import suppress

from agent.model.errors import Failure, NoAnswer
from agent.protocols.aiming import before_any_tag
from agent.protocols.journal import Journal
from agent.protocols.ucm60x import commands
from agent.protocols.ucm60x.channel import UcmChannel

_MULTI_TAG = "multi_tag"
_ASK_S = 0.12
_UNANSWERED = 6


class Match:
    """The EPC match, and single-tag mode: in multi-tag mode, reads and writes find no tag."""

    def __init__(self, channel: UcmChannel) -> None:
        self._channel = channel
        self._journal = Journal()
        self._epc: bytes | None = None
        self._maybe_set = True  # An earlier run may have died with it set.
        self._unanswered = 0

    def recover(self, journal: Journal) -> None:
        self._journal = journal
        with suppress(Failure):
            self.clear()

    def single_tag_mode(self) -> None:
        if self._in_multi_tag_mode():
            self._journal.write([_MULTI_TAG])
            self._channel.ask(commands.SET_TAG_MODE, b"\0")

    def set(self, epc: bytes) -> None:
        if epc != self._epc:
            self._epc, self._maybe_set = None, True
            self._channel.ask(commands.SET_MATCH, bytes([0, len(epc)]) + epc)
            self._epc = epc

    def confirm(self, epc: bytes) -> None:
        """A reboot loses the match without a word, and a change would then hit every tag."""
        try:
            self.set(epc)
            if self._channel.ask(commands.GET_MATCH) == epc:
                return
            self._epc = None
            self.single_tag_mode()
        except NoAnswer as silence:
            raise before_any_tag(silence) from None
        raise Failure("reader_error", "The reader did not keep the EPC match", transient=True)

    def match_all(self) -> None:
        if not self._maybe_set:
            return
        self._epc = None
        try:
            self._channel.ask(commands.SET_MATCH, b"\1\0", attempts=2)
        except Failure:  # No manual says whether the length is sent when there is no EPC.
            self._channel.ask(commands.SET_MATCH, b"\1", attempts=2)
        self._maybe_set = False

    def clear(self) -> None:
        """Puts back both."""
        self.match_all()
        if _MULTI_TAG in self._journal.read() and self._unanswered < _UNANSWERED:
            # Another reader may be in its place by now, which need not know the mode at all.
            if self._in_multi_tag_mode() is not None:
                self._channel.ask(commands.SET_TAG_MODE, b"\1")
                self._journal.write([])
            elif self._unanswered < _UNANSWERED:
                raise NoAnswer

    def _in_multi_tag_mode(self) -> bool | None:
        """Firmware without the mode is silent about it, and one silence may be a lost frame."""
        for _ in range(min(3, _UNANSWERED - self._unanswered)):
            try:
                multi = self._channel.request(commands.GET_TAG_MODE, timeout_s=_ASK_S)
            except NoAnswer:
                if self._channel.catch_up(commands.GET_TAG_MODE):
                    return self._channel.ask(commands.GET_TAG_MODE)
            except Failure:
                pass
            else:
                self._unanswered = 0
                return multi
            self._unanswered += 1
        return None
