"""Every exception that the checker makes, with the reason why no daemon could do better."""

import math
from functools import cached_property

from tests.faults.spans import Spans

ON_THE_WAY_S = 1.0
"""Bytes may be this long in the reader's queue, on a slow line and in the bridge."""
NOTICE_S = 3.0
"""Silence shows nothing at once: an empty field is silent too, until the reader is asked."""
IDLE_NOTICE_S = 15.0
"""A reader that is not reading shows a reboot only when the right setting has its turn."""
RETRY_S = 3.0
"""A request that got no answer is waited for, and then sent again."""

CUT = ("unplug", "dead_connection", "telnet", "kill", "restart")
MISHAPS = ("lost_request", "garbled_request", "lost_reply", "garbled_reply", "unheard_stop")
UNREACHABLE = (
    *CUT, *MISHAPS, "late_reply", "bad_frames", "noise", "failing_frames", "hang", "stall",
    "deaf_to_commands", "weak_supply",
)  # fmt: skip


class Allowances:
    def __init__(self, history):
        self._history = history

    @cached_property
    def booting(self):
        """A reader that boots neither reads nor hears."""
        return Spans(self._history.boots)

    @cached_property
    def unreachable(self):
        """A reader that does not hear, or is not heard, cannot be stopped, set or asked."""
        history = self._history
        if "mute" in history.quirks:
            return Spans([(-math.inf, math.inf)])
        return (history.spans(*UNREACHABLE) | self.booting).grown(after=RETRY_S)

    @cached_property
    def streams_after_boot(self):
        """Some readers stream from power-up, and in an empty field nothing tells of it."""
        if not self._history.streams_unasked:
            return Spans()
        boots = self.booting.grown(after=IDLE_NOTICE_S)
        return boots | (self.unreachable & boots).grown(after=IDLE_NOTICE_S) | self.first_contact

    @cached_property
    def first_contact(self):
        """Until it has been found, a reader does what its flash says."""
        online = self._history.said("running", "stopped", "paused")
        return Spans([(-math.inf, min((start for start, _ in online), default=math.inf))])

    @cached_property
    def set_up_while_reading(self):
        """A chafon in active mode cannot be stopped, and takes its settings one by one."""
        history = self._history
        online = history.said("running", "stopped", "paused")
        return ~online if history.unstoppable else Spans()

    @cached_property
    def held_over_a_boot(self):
        """A request that the network holds up can reach a reader that has rebooted meanwhile."""
        stalls = self._history.spans("stall")
        held = Spans(pair for pair in stalls if self.booting.touches(pair[0] - 0.2, pair[1]))
        return held.grown(after=ON_THE_WAY_S)

    @cached_property
    def line_cut(self):
        """What is sent into a cut line, or cut off by a failing supply, reaches nobody."""
        spans = self._history.spans(*CUT, "brown_out", "power_cut", "weak_supply", "swap")
        return spans.grown(before=ON_THE_WAY_S)

    @cached_property
    def held_and_dropped(self):
        """What a stalled network holds is lost if the connection ends before it is through."""
        ended = self.line_cut | self.searching
        stalls = self._history.spans("stall", "late_reply")
        return Spans(pair for pair in stalls if ended.touches(*pair)).grown(before=ON_THE_WAY_S)

    @cached_property
    def backlog_comes_late(self):
        """Only an answer shows where old data ends. Without one, a stall makes it look new."""
        history = self._history
        return history.spans("stall").grown(ON_THE_WAY_S) if "mute" in history.quirks else Spans()

    @cached_property
    def searching(self):
        """After a real silence, the reader may be another, at another rate: until it is found
        again, its bytes cannot be read, nor told from old ones. Streaming is no silence."""
        history = self._history
        silence = history.spans(*CUT, "hang", "failing_frames", "noise") | self.booting
        silence |= Spans(p for p in history.spans("stall") if p[1] - p[0] > 4.01)
        silence = silence.grown(after=NOTICE_S) | self.first_contact
        online = history.said("running", "stopped", "paused", "sleeping", "carrier")
        restarts = history.spans("kill", "restart").grown(after=NOTICE_S)
        return Spans(pair for pair in ~online if silence.touches(*pair)) | restarts

    @cached_property
    def blind(self):
        """Times in which a tag in the field cannot be heard of, whatever the radio does."""
        kinds = (*CUT, "hang", "stall", "late_reply", "failing_frames", "deaf_radio", "weak_supply")
        return self._history.spans(*kinds) | self.booting

    @cached_property
    def like_an_empty_field(self):
        """A reader that cannot be asked, and has no reference tag, is as silent when it is down."""
        history = self._history
        if "mute" not in history.quirks or "reference" in history.table["tags"]:
            return Spans()
        return (history.spans("hang", "weak_supply") | self.booting).grown(after=ON_THE_WAY_S)

    @cached_property
    def refusing(self):
        """A reader cannot be made to take a setting. It reads on, if the alarm says so; and that
        is raised only once the command that met the refusal has ended."""
        history = self._history
        refusals = history.spans("one_refusal", "refusal", "clamp")
        met = Spans(pair for pair in history.busy() if refusals.touches(*pair))
        met |= history.spans("one_refusal").grown(after=RETRY_S)  # Mended before it is told.
        return history.alarmed("settings_refused").grown(before=ON_THE_WAY_S) | met

    @cached_property
    def looking(self):
        """A tag command's own looks are aimed, or show part of an EPC, and so are no inventory."""
        history = self._history
        sent = history.transmissions
        streaming = Spans((t.start, t.end) for t in sent if t.end - t.start > ON_THE_WAY_S / 4)
        looks = Spans((t.start, t.end) for t in sent if t.end - t.start < ON_THE_WAY_S / 4)
        return history.busy("read_tag", "write_tag", "write_epc") - (streaming - looks.grown(0.02))

    def another_tag_came(self, command):
        """A reader that cannot aim reaches a tag that comes after its last count."""
        came = (
            command.answered - ON_THE_WAY_S / 2 < at < command.answered for at in self._history.came
        )
        return "any_tag" in command.body and any(came)

    def passes_the_checksum(self, at):
        """With a checksum of one byte, the remains of several spoilt frames can look like one."""
        recent = (r for r in self._history.reports if at - ON_THE_WAY_S < r.at <= at)
        return sum(not report.intact for report in recent) > 1
