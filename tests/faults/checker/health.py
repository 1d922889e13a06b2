"""Online means able to read."""

from tests.faults.checker.allowances import MISHAPS, NOTICE_S
from tests.faults.checker.reading import intact_reports
from tests.faults.spans import Spans

CAUSES = {
    "weak_supply": {"reader_resetting": "suppl"},
    "deaf_radio": {"radio_deaf": ""},
    "failing_frames": {"line_garbled": "", "reader_offline": ""},
    "telnet": {"line_garbled": "", "reader_offline": "", "reader_resetting": "telnet"},
    "dead_connection": {"reader_offline": ""},
    "hang": {"reader_offline": ""},
    "unplug": {"reader_offline": ""},
    "clamp": {"settings_refused": "power"},
    "refusal": {"settings_refused": ""},
    "heat": {"over_temperature": ""},
    "swap": {"reader_swapped": ""},
}
"""For each fault that lasts, the alarms that name it, each with a word of its message."""
HARMS_WHILE_READING = ("heat", "swap")
_POLL_PERIOD_S = 0.3
_ONLY_SILENCE = ("hang", "weak_supply")
_SLIGHT = (*MISHAPS, "bad_frames", "odd_tag", "broken_write")


def a_lasting_fault_is_cured_or_named(history, _allowed):
    arrivals = {epc: at for at, epc in history.tag_events("arrived")}
    for fault in history.faults:
        if not fault.lasting:
            continue
        if "mute" in history.quirks and fault.kind in _ONLY_SILENCE:
            continue  # A reader that can only be listened to is as silent in an empty field.
        alarms = CAUSES.get(fault.kind, {})
        if fault.kind == "weak_supply" and history.streams_unasked:
            # It resets as soon as it has booted, and never gets to say a word.
            alarms = alarms | {"reader_offline": ""}
        named = any(
            fault.start <= at <= fault.end
            and event["event"] == "raised"
            and alarms.get(event["alarm"], "\0") in event.get("message", "").lower()
            for at, event in history.events
        )
        cured = fault.probe in arrivals and fault.kind not in HARMS_WHILE_READING
        if not (named or cured):
            seconds = fault.end - fault.start
            yield fault.start, f"{fault.kind} stood for {seconds:.0f} s without {list(alarms)}"


def it_gets_well_again(history, _allowed):
    arrived = {epc for _, epc in history.tag_events("arrived")}
    for calm in history.calms:
        if calm.settled > calm.end or calm.probe not in arrived:
            state = history.states[-1][1]["inventory"] if history.states else None
            names = {event["alarm"] for _, event in history.events if "alarm" in event}
            alarms = sorted(name for name in names if calm.end in history.alarmed(name))
            tag = "arrived" if calm.probe in arrived else "did not arrive"
            yield calm.start, f"long after the faults: {state}, alarms {alarms}, a new tag {tag}"


def a_slight_fault_is_no_outage(history, _allowed):
    """Nor is none at all. Two in a row are still slight."""
    outages = [(at, e["alarm"]) for at, e in history.events if e["event"] == "raised"]
    outages += [(start, "offline") for start, _ in history.said("offline")]
    rebooting = history.busy("reboot", "upgrade")
    grave = Spans()
    for calm in history.calms:
        faults = [f for f in history.faults if calm.faults_from <= f.start <= calm.end]
        slight = len(faults) <= 2 and all(fault.kind in _SLIGHT for fault in faults)
        if not slight or rebooting.touches(calm.faults_from, calm.start):
            grave |= Spans([(calm.faults_from, calm.end + 2 * NOTICE_S)])
    for at, what in outages:
        if at not in grave and at > history.calms[0].settled:
            yield at, f"{what}, though little or nothing was wrong"


def a_tag_that_left_departs(history, allowed):
    """Once the reader has shown that it worked all that time. An odd tag is no disturbance."""
    disturbed = Spans((f.start, f.end) for f in history.faults if f.kind != "odd_tag")
    disturbed |= history.busy() | allowed.booting | history.alarmed("reader_offline")
    working = history.said("running") - disturbed.grown(after=NOTICE_S)
    rounds = history.radio_on("inventory").grown(after=_POLL_PERIOD_S)
    needed_s = history.table["tags"]["depart_after_s"] + 2 * NOTICE_S
    departures = {epc: at for at, epc in history.tag_events("departed")}
    reports = intact_reports(history)
    for _, epc in history.tag_events("arrived"):
        if epc in history.left:
            left = max([history.left[epc], *reports[epc]])
            until = departures.get(epc, history.ended)
            stretches = ((max(start, left), min(end, until)) for start, end in working)
            if any(end - start > needed_s < rounds.seconds(start, end) for start, end in stretches):
                yield left, f"{epc} left, and was still present after {until - left:.0f} s"


RULES = [
    a_lasting_fault_is_cured_or_named,
    it_gets_well_again,
    a_slight_fault_is_no_outage,
    a_tag_that_left_departs,
]
