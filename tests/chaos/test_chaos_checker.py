"""Each allowance of the checker passes what a limit states, and fails on one step more."""

import json
from datetime import UTC, datetime

import pytest

from tests.chaos.checker import check
from tests.chaos.record import Incident, Record

BEGAN = 1.8e9
SETTINGS = [(BEGAN, "file", True), (BEGAN + 1, "override", True)]


class Story:
    """A record, written by hand. Times are seconds from its beginning."""

    def __init__(self):
        self.record = Record(
            BEGAN, regulars=list("AB"), settings_asked=SETTINGS, settings_found="override"
        )
        self._topics = []

    def event(self, at, topic, fate="received", clock=0, **fields):
        self._topics.append(topic)
        body = {
            "id": f"run{len(self.record.incidents)}-{len(self._topics)}",
            "seq": self._topics.count(topic),
            "time": datetime.fromtimestamp(BEGAN + at + clock, UTC).isoformat(),
            **fields,
        }
        if fate != "in memory":
            getattr(self.record, fate).append((topic, json.dumps(body).encode()))

    def tag(self, at, epc, event, **options):
        self.event(at, "door/tag", event=event, epc=epc, **options)

    def visit(self, at, epc, **options):
        self.tag(at, epc, "arrived", **options)
        self.tag(at + 0.1, epc, "departed", **options)

    def incident(self, at, kind, unsynced_s=0, **lost):
        self.record.incidents.append(Incident(kind, BEGAN + at, unsynced_s))
        self._topics = []
        if lost:
            self.tell(at + 0.1, **lost)

    def tell(self, at, events=0, tags=0, notes=0):
        lost = {"lost_events": events, "lost_tags": tags, "lost_notes": notes, "message": ""}
        self.event(at, "alarm", event="raised", alarm="storage_failed", **lost)
        self.event(at, "alarm", event="cleared", alarm="storage_failed")

    def assert_verdict(self, complaint):
        problems = check(self.record)
        assert (problems and all(complaint in p for p in problems)) if complaint else not problems


@pytest.fixture
def story():
    return Story()


@pytest.mark.parametrize(("told", "complaint"), [(2, None), (1, "never delivered")])
def test_damage_may_cost_as_many_events_as_were_told(story, told, complaint):
    story.visit(1, "A", fate="committed")
    story.incident(5, "damage", events=told)
    story.assert_verdict(complaint)


def test_what_another_incident_told_excuses_nothing(story):
    story.incident(1, "damage", events=100)
    story.visit(2, "A", fate="committed")
    story.incident(5, "damage", events=0)
    story.incident(9, "damage", events=100)
    story.assert_verdict("never delivered")


@pytest.mark.parametrize(
    ("fate", "told", "complaint"),
    [("in memory", 2, None), ("in memory", 1, "is missing"), ("committed", 9, "never delivered")],
)
def test_a_kill_on_a_full_disk_costs_only_what_was_in_memory(story, fate, told, complaint):
    story.visit(1, "A", fate=fate)
    story.visit(2, "B")
    story.incident(5, "full_kill", events=told)
    story.assert_verdict(complaint)


@pytest.mark.parametrize(("kind", "complaint"), [("full_kill", None), ("damage", "one visit")])
def test_a_visit_can_vanish_without_a_trace_only_from_memory(story, kind, complaint):
    story.record.visitors["C"] = BEGAN + 1
    story.incident(5, kind, events=2)
    story.assert_verdict(complaint)


@pytest.mark.parametrize("clock", [0, 86400])
@pytest.mark.parametrize(("at", "complaint"), [(8.5, None), (7.5, "never delivered")])
def test_a_power_cut_costs_only_the_last_moment(story, at, complaint, clock):
    story.visit(at, "A", fate="committed", clock=clock)
    story.visit(9, "B", fate="committed")
    story.incident(9.2, "power", unsynced_s=1)
    story.assert_verdict(complaint)


@pytest.mark.parametrize(("at", "complaint"), [(8.5, None), (7.5, "does not alternate")])
def test_only_an_arrival_of_the_last_moment_comes_again(story, at, complaint):
    story.tag(at, "A", "arrived")
    story.visit(9, "B")
    story.incident(9.2, "power", unsynced_s=1)
    story.visit(11, "A")
    story.assert_verdict(complaint)


@pytest.mark.parametrize(("told", "complaint"), [(2, None), (1, "does not alternate")])
def test_as_many_tags_may_be_forgotten_as_were_told(story, told, complaint):
    story.tag(1, "A", "arrived")
    story.tag(1, "B", "arrived")
    story.incident(5, "damage", tags=told, events=9, notes=9)
    story.visit(6, "A")
    story.assert_verdict(complaint)


def test_no_loss_excuses_a_false_departure(story):
    story.record.visitors["C"] = BEGAN + 7
    story.visit(1, "C")
    story.incident(5, "damage", tags=9, events=9, notes=9)
    story.visit(6, "C")
    story.assert_verdict("one visit")


@pytest.mark.parametrize(("told", "complaint"), [(1, None), (0, "ran 2 times")])
def test_a_command_runs_again_only_if_a_note_was_lost(story, told, complaint):
    story.record.executions = [(7, BEGAN + 4.9), (7, BEGAN + 6)]
    story.incident(5, "damage", unsynced_s=1, notes=told)
    story.assert_verdict(complaint)


@pytest.mark.parametrize(("told", "complaint"), [(1, None), (0, "the reader has")])
def test_a_setting_goes_back_only_if_a_note_was_lost(story, told, complaint):
    story.record.settings_found = "file"
    story.incident(5, "damage", notes=told)
    story.assert_verdict(complaint)


@pytest.mark.parametrize(("at", "complaint"), [(8.5, None), (7.5, "nothing caused")])
def test_a_power_cut_only_repeats_what_was_told_in_the_last_moment(story, at, complaint):
    story.incident(at, "damage", notes=4)
    story.visit(9, "B")
    story.incident(9.2, "power", unsynced_s=1, notes=4)
    story.assert_verdict(complaint)


def test_a_loss_is_not_told_without_a_cause(story):
    story.tell(5, notes=4)
    story.assert_verdict("nothing caused")


@pytest.mark.parametrize(
    ("order", "refused", "complaint"),
    [
        ((2, 3, 0, 1), 1, None),
        ((2, 3, 0, 1), 2, "out of order"),
        ((1, 0, 2, 3), 1, "changed places"),
    ],
)
def test_only_a_refused_event_is_overtaken_and_never_by_its_tag(story, order, refused, complaint):
    story.visit(1, "A")
    story.visit(2, "B")
    story.record.received = [story.record.received[n] for n in order]
    story.record.refused = [f"run0-{refused}"]
    story.assert_verdict(complaint)
