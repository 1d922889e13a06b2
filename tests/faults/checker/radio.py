"""The radio does what `state` says."""

import math
from bisect import bisect_right
from functools import partial
from operator import eq

from tests.faults.checker.allowances import IDLE_NOTICE_S, NOTICE_S, ON_THE_WAY_S
from tests.faults.spans import Spans

_OFF = ("stopped", "paused", "sleeping")
_HEAT_POLL_S = 10
_NAMES = {"power_dbm": "power", "power_level": "power", "region": "region"}


def at_time(changes, at):
    index = bisect_right(changes, at, key=lambda change: change[0])
    return changes[index - 1][1] if index else None


def off_means_off(history, allowed):
    off = history.said(*_OFF).grown(-ON_THE_WAY_S, -ON_THE_WAY_S)
    asked = history.busy("scan", "carrier", "read_tag", "write_tag", "write_epc")
    rebooted = history.busy("configure") if history.streams_unasked else Spans()
    excused = allowed.unreachable | allowed.streams_after_boot | rebooted
    on = history.radio_on("inventory", "carrier")
    for start, end in (on & off) - excused - asked.grown(after=ON_THE_WAY_S):
        said = at_time(history.states, start)["inventory"]
        yield start, f"the radio was on for {end - start:.2f} s while state said {said}"


def a_shutdown_leaves_the_radio_off(history, allowed):
    on = history.radio_on("inventory", "carrier")
    others = Spans((f.start, f.end + 1e-3) for f in history.faults if f.kind != "restart")
    for fault in history.faults:
        if fault.kind == "restart" and not history.unstoppable:
            down, trouble = fault.detail + ON_THE_WAY_S, others | allowed.booting
            if trouble.touches(fault.start - NOTICE_S, down) or down > fault.end:
                continue
            was_online = fault.start - 1e-3 in history.said("running", *_OFF, "carrier")
            if was_online and down in on - allowed.streams_after_boot:
                yield down, "the radio is on after a shutdown"


def an_order_to_stop_holds(history, allowed):
    """`stop` until `start` or a restart, but for commands; and heat, which pauses it."""
    hot = Spans((f.start, f.end) for f in history.faults if f.kind == "heat" and f.lasting)
    ordered = (history.ordered_off() - history.busy()) | hot.grown(-_HEAT_POLL_S - NOTICE_S)
    for start, end in (history.said("running") & ordered) - allowed.unreachable:
        if end - start > NOTICE_S:  # To be sure of a stop takes a while of quiet.
            yield start, f"state said running for {end - start:.2f} s, against an order"


def never_above_the_power_limit(history, allowed):
    limit = history.table.get("max_power_dbm", math.inf)
    excused = allowed.held_over_a_boot | allowed.streams_after_boot
    for sent in history.transmissions:
        if sent.power > limit and sent.start not in excused:
            yield sent.start, f"{sent.purpose} at {sent.power:g} dBm, above the limit of {limit}"


def _wanted(history, name, at):
    """The values that it may have then: a change takes effect at some time while it is asked."""
    states = [at_time(history.states, at + offset) for offset in (-ON_THE_WAY_S, 0, ON_THE_WAY_S)]
    tables = [state["overrides"].get("settings", {}) if state else {} for state in states]
    values = {table.get(name, history.table["settings"][name]) for table in tables}
    for command in history.commands:
        # After a kill, state tells of the change only once the reader is found again.
        until = command.answered + (ON_THE_WAY_S if command.answer else IDLE_NOTICE_S)
        if command.name == "configure" and command.sent <= at <= until:
            values.add(command.body["settings"][name])
    return values


def settings_come_before_the_first_round(history, allowed):
    excused = allowed.held_over_a_boot | allowed.refusing | allowed.set_up_while_reading
    if history.streams_unasked:  # It reads as soon as it has booted, by what its flash holds.
        excused |= allowed.first_contact | allowed.booting.grown(after=ON_THE_WAY_S)
    for name in _NAMES.keys() & history.table["settings"].keys():
        right_until = None, -math.inf
        for sent in history.transmissions:
            value = getattr(sent, _NAMES[name])
            if sent.start in excused or (value == right_until[0] and sent.start < right_until[1]):
                continue
            if value in (wanted := _wanted(history, name, sent.start)):
                right_until = value, sent.start + ON_THE_WAY_S
            else:
                yield sent.start, f"{sent.purpose} with {name} {value}, and not {sorted(wanted)}"


def a_refused_setting_is_applied_in_the_end(history, _allowed):
    for calm in history.calms:
        for name in _NAMES.keys() & history.table["settings"].keys():
            value = at_time(history.readings, calm.end)[_NAMES[name]]
            if calm.settled < calm.end and value not in _wanted(history, name, calm.end - 0.01):
                yield calm.end, f"{name} is left at {value}, with no alarm"


def _known(value):
    """Daemon and simulator each have their own word for a region that a run never asks for."""
    return "other" if isinstance(value, str) and value not in ("eu", "us") else value


def state_shows_what_the_reader_has(history, allowed):
    """Not while it sleeps, as asking would wake it; and `state` is published between commands."""
    shown = history.said("running", "stopped", "paused") - allowed.unreachable - history.busy()
    for name in _NAMES.keys() & history.table["settings"].keys():
        says = [(at, _known(state["settings"].get(name))) for at, state in history.states]
        has = [(at, _known(reading[_NAMES[name]])) for at, reading in history.readings]
        wrong = Spans()
        for value in {value for _, value in says} - {None}:
            wrong |= Spans.during(says, partial(eq, value)) - Spans.during(has, partial(eq, value))
        running = wrong & shown & history.said("running")
        for spans, limit_s in ((running, NOTICE_S), (wrong & shown, IDLE_NOTICE_S)):
            for start, end in spans:
                if min(end, history.ended) - start > limit_s:
                    yield start, f"state showed a {name} that the reader had lost, for {limit_s} s"


def a_silenced_buzzer_stays_so(history, allowed):
    if history.table["settings"].get("buzzer") is False:
        excused = allowed.refusing | allowed.held_over_a_boot.grown(after=NOTICE_S)
        excused, beeps = excused.grown(after=ON_THE_WAY_S) | allowed.first_contact, 0
        for at, reading in history.readings:
            if reading["beeps"] > beeps and at not in excused:
                yield at, "the reader beeped"
            beeps = reading["beeps"]


RULES = [
    off_means_off,
    a_shutdown_leaves_the_radio_off,
    an_order_to_stop_holds,
    never_above_the_power_limit,
    settings_come_before_the_first_round,
    a_refused_setting_is_applied_in_the_end,
    state_shows_what_the_reader_has,
    a_silenced_buzzer_stays_so,
]
