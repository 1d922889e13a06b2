"""The daemon and Mosquitto, with a relay between them that throttles, drops, refuses or is slow."""

import json
import math

import pytest

from agent.events.emitter import EventEmitter
from agent.store.store import Store
from tests.support.limits import (
    DROP,
    HANG_UP,
    LOSE_ACK,
    NOT_AUTHORISED,
    QUOTA_EXCEEDED,
    UNSPECIFIED,
    Matching,
    Quota,
    Sometimes,
)
from tests.support.site import EPC
from tests.support.waiting import until


def backlog(site, events):
    """Leaves events in the outbox, as an earlier run without a broker does."""
    site.config["state_dir"].mkdir()
    store = Store(site.config["state_dir"], 100, 1)
    store.start(lambda: None)
    EventEmitter(store, "dock").emit("door/tag", events)
    assert store.flush().wait(30)
    store.stop()
    until(lambda: not (site.config["state_dir"] / "outbox.db-wal").exists(), "the store to close")


def visits(count):
    return [
        {"event": event, "reader": "door", "epc": f"{number:024X}"}
        for number in range(count // 2)
        for event in ("arrived", "departed")
    ]


def assert_visits(site, count):
    site.wait_health(lambda beat: beat["outbox"]["queued"] == 0 and not beat["alarms"])
    stories = {}
    for event in site.published("door/tag"):
        stories.setdefault(event["epc"], []).append(event["event"])
    assert list(stories.values()) == [["arrived", "departed"]] * (count // 2)


@pytest.fixture
def uplink(site):
    site.reader()
    return site.uplink()


@pytest.mark.parametrize(
    ("verdict", "version", "count"), [(DROP, "3.1.1", 600), (QUOTA_EXCEEDED, "5", 1000)]
)
def test_a_broker_with_a_quota_gets_everything(site, uplink, verdict, version, count):
    backlog(site, visits(count))
    uplink.judge = quota = Quota(100, verdict)
    site.start(mqtt={"version": version})
    assert_visits(site, count)
    assert quota.over < count / 2 and site.texts("status") == ["online"]


def test_a_limit_of_our_own_stays_below_the_quota(site, uplink):
    backlog(site, visits(100))
    uplink.judge = quota = Quota(60)
    site.start(mqtt={"max_publish_per_s": 40})
    assert_visits(site, 100)
    assert not quota.over


def test_acknowledgements_that_get_lost_cost_duplicates_only(site, uplink):
    backlog(site, visits(40))
    uplink.judge = Sometimes(0.1, LOSE_ACK)
    site.start()
    site.wait("door/tag", 40)
    uplink.judge = None
    assert_visits(site, 40)
    assert len(site.texts("door/tag")) > 40 and uplink.connections == 1


@pytest.mark.parametrize("verdict", [QUOTA_EXCEEDED, UNSPECIFIED, DROP])
def test_one_refusal_of_an_arrival_keeps_the_departure_behind_it(site, uplink, verdict):
    backlog(site, visits(2))
    uplink.judge = Matching(b"arrived", verdict)
    site.start()
    site.wait("alarm", alarm="publish_refused", event="cleared")
    assert [json.loads(text)["event"] for text in site.texts("door/tag")] == ["arrived", "departed"]


def test_a_refused_retained_message_comes_later_and_the_alarm_clears(site, uplink):
    uplink.judge = Matching(b"capabilities", NOT_AUTHORISED, math.inf)
    site.start()
    assert "door/state" in site.wait("alarm", alarm="publish_refused")["message"]
    uplink.judge = None
    site.wait("alarm", alarm="publish_refused", event="cleared")
    assert site.latest("door/state")["protocol"] == "ucm60x" and uplink.connections == 1


def test_an_answer_that_outlasts_the_keep_alive_does_not_stop_events(site):
    reader, uplink = site.reader(tags={"depart_after_s": 600}), site.uplink()
    reader.speed_up(round_s=0.03)
    daemon = site.start(mqtt={"keepalive_s": 2}, heartbeat_s=2)
    for first in range(0, 1000, 100):
        with site.wires["door"].lock:
            reader.field.tags = []
            for number in range(first, first + 100):
                reader.field.add(f"{number:024X}")
        site.wait("door/tag", first + 100)
    reader.field.tags = []
    uplink.bytes_per_s = 2500
    site.post("get_tags")
    until(lambda: daemon.logged("answer dropped"))
    reader.field.add(EPC)
    site.wait("door/tag", epc=EPC)
    assert site.do("get_temperature")


def test_four_readers_connect_where_a_subscribe_may_have_eight_filters(site, uplink):
    for name in ("gate", "hall", "yard"):
        site.reader(name=name)
    uplink.max_filters = 8
    site.start()
    assert site.do("get_temperature", "yard") and uplink.connections == 1


@pytest.mark.parametrize(
    ("verdict", "version"), [(UNSPECIFIED, "5"), (UNSPECIFIED, "3.1.1"), (DROP, "5")]
)
def test_a_subscription_that_fails_is_asked_for_again(site, uplink, verdict, version):
    uplink.subscribe_judge = Matching(b"door/command", verdict)
    site.start(mqtt={"version": version})
    assert "door/command" in site.wait("alarm", alarm="publish_refused")["message"]
    site.wait("alarm", alarm="publish_refused", event="cleared")
    assert site.do("get_temperature") and uplink.connections == 1


@pytest.mark.parametrize("verdict", [NOT_AUTHORISED, HANG_UP])
def test_an_acl_that_denies_reading_the_status_does_no_harm(site, uplink, verdict):
    uplink.subscribe_judge = Matching(b"dock/status", verdict, math.inf)
    daemon = site.start()
    assert daemon.logged("subscription refused") and not site.published("alarm")


@pytest.mark.parametrize(("version", "readable"), [("5", True), ("3.1.1", True), ("5", False)])
def test_a_stray_offline_is_put_right(site, uplink, version, readable):
    if not readable:
        uplink.subscribe_judge = Matching(b"dock/status", NOT_AUTHORISED, math.inf)
    daemon = site.start(mqtt={"version": version, "keepalive_s": 600 if readable else 2})
    site.watcher.publish(site.topic("status"), "offline", retain=True)
    until(lambda: "offline" in site.texts("status"))
    site.wait_status("status", "online")
    late = site.watch(site.topic("status"))
    assert until(lambda: late.messages)[0][1:3] == (b"online", True)
    assert daemon.stop() == 0
    site.wait_status("status", "offline")


def test_a_refused_goodbye_is_left_to_the_will(site, uplink):
    daemon = site.start()
    uplink.judge = Sometimes(1, QUOTA_EXCEEDED)
    assert daemon.stop() == 0
    site.wait_status("status", "offline")
