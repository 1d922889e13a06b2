"""A passing tag is not missed."""

from bisect import bisect_left
from collections import defaultdict

from tests.faults.checker.allowances import NOTICE_S, ON_THE_WAY_S
from tests.faults.spans import Spans

LONGEST_GAP_S = {"local": 0.06, "slow": 0.1}
"""In the default mode, for a unit without quirks."""
OTHER_GAP_S = 3.0
"""Elsewhere the radio may be stopped for a full check of the settings."""
_BETWEEN_ROUNDS_S = 0.7
_AFTER_FAULTS_S = 3.0


def intact_reports(history):
    times = defaultdict(list)
    for report in history.reports:
        if report.intact:
            times[report.epc.hex().upper()].append(report.at)
    return times


def routine(history):
    """When nothing has been done to reader or daemon for a while."""
    return Spans((calm.settled + _AFTER_FAULTS_S, calm.end) for calm in history.calms)


def an_intact_report_counts(history, allowed):
    not_reading = history.said("stopped", "paused", "sleeping", "carrier")
    not_reading |= history.busy("stop", "sleep", "carrier", "reboot", "upgrade")
    not_reading |= history.ordered_off() - history.busy("scan")
    lost = allowed.line_cut | allowed.held_and_dropped | allowed.searching.grown(ON_THE_WAY_S)
    excused = not_reading.grown(before=ON_THE_WAY_S) | lost | allowed.looking
    arrived = {epc for _, epc in history.tag_events("arrived")}
    targets = {command.target for command in history.commands}
    for epc, times in intact_reports(history).items():
        if epc in history.left and epc not in arrived | targets:
            due = [at for at in times if at not in excused and at < history.ended - ON_THE_WAY_S]
            if due:
                yield due[0], f"{epc} was reported {len(due)} times, and never arrived"


def an_arrival_has_a_report_on_this_connection(history, allowed):
    """Old data from a bridge's buffer makes none, nor does a garbled frame."""
    reports = defaultdict(list)
    for report in history.reports:  # A flipped bit may hit a byte that carries no meaning.
        reports[report.epc.hex().upper()].append(report.at)
    for at, epc in history.tag_events("arrived"):
        opened = history.openings[bisect_left(history.openings, at) - 1]
        if opened in allowed.backlog_comes_late or (
            not reports[epc] and allowed.passes_the_checksum(at)
        ):
            continue
        if not any(opened - ON_THE_WAY_S <= sent <= at for sent in reports[epc]):
            yield at, f"{epc} arrived, with no report since the port was opened at {opened:.2f}"


def a_still_tag_does_not_depart(history, allowed):
    """Unless a working reader did miss it for all that time, as a crowded poll can."""
    working = history.radio_on("inventory").grown(after=_BETWEEN_ROUNDS_S) - allowed.blind
    reports, needed_s = intact_reports(history), history.table["tags"]["depart_after_s"]
    for at, epc in history.tag_events("departed"):
        if epc in history.still_tags and at not in allowed.like_an_empty_field:
            heard = [t for t in reports[epc] if t < at - ON_THE_WAY_S and t not in allowed.blind]
            missed_s = working.seconds(max(heard, default=0), at)
            if missed_s < needed_s - 0.2:
                yield at, f"{epc} departed after only {missed_s:.2f} s of reading without it"


def the_radio_has_no_long_gap(history, _allowed):
    plain = history.default_mode and not history.quirks
    limit_s = LONGEST_GAP_S.get(history.line, OTHER_GAP_S) if plain else OTHER_GAP_S
    for start, end in routine(history) - history.radio_on("inventory"):
        if end - start > limit_s:
            yield start, f"the radio was off for {end - start:.3f} s, for no reason"


def nothing_unchanged_is_written(history, _allowed):
    quiet, writes = routine(history), 0
    for at, reading in history.readings:
        if reading["flash_writes"] > writes and at in quiet:
            yield at, "the reader's flash was written, though nothing had changed"
        writes = reading["flash_writes"]


def a_silent_reboot_is_noticed_soon(history, _allowed):
    """Within `NOTICE_S` of the boot's end, with some more for the settings on a slow line."""
    on = history.radio_on("inventory")
    limit_s = NOTICE_S + (1 if history.line == "local" else 4)
    for calm in history.calms:
        faults = [f for f in history.faults if calm.faults_from <= f.start <= calm.start]
        alone = len(faults) == 1 and not history.busy().touches(calm.faults_from, calm.start)
        if alone and faults[0].kind in ("reboot", "brown_out"):
            booted = next(end for start, end in history.boots if start >= faults[0].start)
            if not on.touches(booted, booted + limit_s) and booted + limit_s < calm.end:
                yield booted, f"the reader did not read within {limit_s:g} s of its boot"


RULES = [
    an_intact_report_counts,
    an_arrival_has_a_report_on_this_connection,
    a_still_tag_does_not_depart,
    the_radio_has_no_long_gap,
    nothing_unchanged_is_written,
    a_silent_reboot_is_noticed_soon,
]
