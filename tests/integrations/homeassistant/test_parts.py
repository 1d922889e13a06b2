"""What goes out live, what is withdrawn, and what is known of the outputs."""

import json
import time
from datetime import datetime

import pytest

from agent.config.models import HomeAssistantConfig
from agent.events.alarms import Alarms
from agent.events.emitter import EventEmitter
from agent.integrations.homeassistant.announced import Announced
from agent.integrations.homeassistant.named_tags import NamedTags
from agent.integrations.homeassistant.outputs import levels_learned
from agent.integrations.homeassistant.topics import HomeAssistantTopics
from agent.integrations.homeassistant.triggers import Triggers
from agent.model import clock
from agent.model.commands import SetGpio, SetRelay
from agent.model.errors import Failure
from agent.mqtt.outgoing import Outgoing
from agent.mqtt.topics import Topics
from agent.store.notes import ANNOUNCEMENTS
from agent.store.store import Store

BICYCLE = {"event": "arrived", "epc": "AB", "name": "Bicycle"}


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path, 1, 1)


@pytest.fixture
def outgoing(store):
    outgoing = Outgoing("u/dock/", store, Alarms(EventEmitter(store, "dock")))
    outgoing.begin()
    return outgoing


def topics(gateway="dock", prefix="ha"):
    return HomeAssistantTopics(Topics("u", gateway), gateway, prefix)


def told(outgoing, events, **options):
    live = Triggers(topics(), "door", HomeAssistantConfig(**options), outgoing)
    for event in events:
        live.tell(event)
    messages = iter(outgoing.next_live, None)
    return [(m.topic.removeprefix("u/dock/door/ha/"), json.loads(m.payload)) for m in messages]


def test_only_named_tags_are_scanned_unless_all_are_asked_for(outgoing):
    events = [{"event": "arrived", "epc": "CD"}, BICYCLE]
    for scan, epcs in (("named", ["AB"]), ("all", ["CD", "AB"])):
        messages = told(outgoing, events, scan=scan)
        assert [body["epc"] for leaf, body in messages if leaf == "scan"] == epcs
        assert [body["epc"] for leaf, body in messages if leaf == "event"] == ["CD", "AB"]


def test_a_pallet_does_not_push_out_a_named_tag(outgoing):
    pallet = [{"event": "arrived", "epc": f"{number:08X}"} for number in range(5000)]
    messages = told(outgoing, [BICYCLE, *pallet, BICYCLE])
    assert [body["epc"] for leaf, body in messages if leaf == "scan"] == ["AB", "AB"]


@pytest.mark.parametrize(("late", "count"), [({}, 1), ({"late": True}, 0)])
def test_a_departure_long_past_is_no_event(outgoing, late, count):
    event = {**BICYCLE, "event": "departed", **late}
    assert [leaf for leaf, _ in told(outgoing, [event])] == ["event"] * count


def test_the_deadline_needs_a_clock_that_is_set(outgoing, monkeypatch):
    monkeypatch.setattr(clock, "synced", lambda: False)
    assert ["expires" in body for _, body in told(outgoing, [BICYCLE])] == [False, False]
    monkeypatch.setattr(clock, "synced", lambda: True)
    assert ["expires" in body for _, body in told(outgoing, [BICYCLE], max_age_s=0)] == [False] * 2
    before = time.time()
    scan, event = (body["expires"] for _, body in told(outgoing, [BICYCLE], max_age_s=60))
    assert scan == event
    assert before + 59.99 < datetime.fromisoformat(scan).timestamp() <= time.time() + 60


def deleted(outgoing):
    return {message.topic for message in iter(outgoing.next, None) if not message.payload}


def test_a_removal_is_remembered_until_a_connection_has_lasted(store, outgoing):
    Announced(topics(), store.notes, outgoing, 0).want(True, ["door"], ["AB", "CD"])
    gone = {"ha/binary_sensor/u__dock/CD/config", "u/dock/names/ha/CD"}
    for connected, settle_s in ((False, 0), (True, 3600), (True, 0)):
        outgoing.connected = connected
        announced = Announced(topics(), store.notes, outgoing, settle_s)
        announced.want(True, ["door"], ["AB"])
        announced.tick()
        assert deleted(outgoing) == gone
    assert store.notes.get(ANNOUNCEMENTS).epcs == ["AB"]

    announced.want(False, [], [])
    announced.tick()
    assert len(deleted(outgoing)) == 7 and store.notes.get(ANNOUNCEMENTS) is None


def test_a_device_is_deleted_until_the_broker_has_taken_it_and_no_more(store, outgoing):
    def run(readers, acknowledge):
        announced = Announced(topics(), store.notes, outgoing, 3600)
        announced.want(True, readers, [])
        messages = list(iter(outgoing.next, None))
        for message in messages if acknowledge else ():
            outgoing.accepted(message)
        announced.tick()
        return topics().reader_config("door") in {message.topic for message in messages}

    runs = (["door"], True), ([], False), ([], True), ([], True), (["door"], True), ([], True)
    assert [run(*each) for each in runs] == [False, True, True, False, False, True]


def test_a_name_that_returns_is_not_withdrawn_again(store, outgoing):
    announced = Announced(topics(), store.notes, outgoing, 3600)
    for epcs in (["AB"], [], ["AB"]):
        deleted(outgoing)
        announced.want(True, [], epcs)
    announced.repeat()
    assert deleted(outgoing) == set()


def test_another_prefix_withdraws_discovery_only(store, outgoing):
    for prefix in ("old", "new"):
        Announced(topics(prefix=prefix), store.notes, outgoing, 0).want(True, ["door"], ["AB"])
    assert [topic.split("/")[0] for topic in deleted(outgoing)] == ["old"] * 3


def test_a_renamed_clone_leaves_the_originals_entities(store, outgoing):
    Announced(topics(), store.notes, outgoing, 0).want(True, ["door"], ["AB"])
    Announced(topics("clone"), store.notes, outgoing, 0).want(True, [], [])
    assert deleted(outgoing) == set()


def test_last_seen_of_present_tags_is_refreshed_at_a_bounded_rate(outgoing, monkeypatch):
    class Gateway:
        def named_tag(self, epc, name):
            return {"present": epc != "FFFF", "readers": [], "last_seen": now}

    now, sent = 0, []
    monkeypatch.setattr(outgoing, "retain", lambda topic, _payload: sent.append(topic))
    monkeypatch.setattr(time, "monotonic", lambda: now)
    named = NamedTags(topics(), outgoing, Gateway())
    named.use({f"{number:04X}": "Box" for number in (0xFFFF, *range(12))}, [])
    counts = []
    for now in (1, 59, 60, 60.5, 61, 62, 63):  # noqa: B007
        sent.clear()
        named.tick(False)
        counts.append(len(sent))
    assert counts == [0, 0, 5, 0, 5, 2, 0]


def test_outputs_follow_what_was_really_done():
    known = {}

    def after(arguments, outcome):
        known.update(levels_learned(arguments, outcome))
        return known

    assert after(SetRelay(on=True), {"on": True}) == {"relay": True}
    assert after(SetRelay(on=False), Failure("busy", "")) == {"relay": True}
    assert after(SetRelay(on=False), Failure("outcome_unknown", "")) == {"relay": None}
    levels = after(SetGpio(pin=1, value=True), {"pins": {"1": False, "2": True}})
    assert levels == {"relay": None, "pin_1": False, "pin_2": True}
