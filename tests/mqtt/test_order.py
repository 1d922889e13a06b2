"""Order and progress, whatever is refused, in simulated time."""

import math
import random
from collections import defaultdict

import pytest

from agent.mqtt import answer_queue, event_queue
from agent.mqtt.message import Message
from tests.mqtt.world import PREFIX, World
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

TOO_LARGE = 0x95
VERDICTS = [QUOTA_EXCEEDED, NOT_AUTHORISED, UNSPECIFIED, TOO_LARGE, DROP, LOSE_ACK, HANG_UP]
TOPICS = ["door/tag", "gate/tag", "zone", "door/alarm"]
RESPONSE = f"{PREFIX}door/response"


def ids(events):
    return [event["id"] for event in events]


def larger_than(size, verdict):
    return lambda _topic, payload, _now: verdict if len(payload) > size else None


@pytest.mark.parametrize("seed", range(150))
def test_each_subject_keeps_its_order_and_all_gets_through(seed, monkeypatch):
    draw = random.Random(seed)
    monkeypatch.setattr(event_queue, "MAX_RETRIES", draw.choice([3, 2000]))
    world = World(delay_s=draw.choice([0.001, 0.05, 0.4]), window=draw.choice([1, 10, 200]))
    subjects, due, retained = draw.choice([1, 4, 50]), defaultdict(list), {}
    for _ in range(25):
        verdict = draw.choice(VERDICTS)
        world.judge = draw.choice(
            [
                None,
                Sometimes(draw.choice([0.05, 0.5, 1]), *draw.sample(VERDICTS, 3), seed=seed),
                Matching(draw.choice(TOPICS).encode(), verdict, math.inf),
                Quota(draw.choice([3, 30]), verdict),
                larger_than(600, verdict),
            ]
        )
        world.ack_delay_s = draw.choice([0, 0, 0, 3])
        for _ in range(draw.choice([0, 3, 40])):
            topic, subject = draw.choice(TOPICS), str(draw.randrange(subjects))
            fields = {"alarm" if "alarm" in topic else "epc": subject}
            due[topic, subject].append(number := sum(map(len, due.values())) + 1)
            world.outbox.add(topic, **fields, pad="." * draw.choice([200] * 9 + [900]))
            if draw.random() < 0.2:
                retained[leaf := f"r{draw.randrange(3)}/state"] = str(number).encode()
                world.outgoing.retain(PREFIX + leaf, retained[leaf])
        if draw.random() < 0.15:
            world.cut(hung_up=False)
        if draw.random() < 0.1 and world.outbox.cursor:
            world.outbox.cursor.closed = True  # As the store does when it has a new file.
        world.run(draw.choice([0.01, 0.3, 2, 15]))
    world.judge = None
    world.drain()
    world.run(600, lambda: not world.alarms.standing)
    world.run(20)
    seen = defaultdict(list)
    for topic in TOPICS:
        for event in world.events(topic):
            seen[topic, event.get("epc") or event["alarm"]].append(event["id"])
    assert seen == due and not world.alarms.standing
    assert {leaf: world.on(leaf)[-1] for leaf in retained} == retained


@pytest.mark.parametrize("seed", range(20))
def test_connections_that_break_leave_the_whole_order_as_it_is(seed):
    draw, world = random.Random(seed), World(delay_s=0.05)
    for number in range(1500):
        world.tag(draw.randrange(100), number)
    for _ in range(8):
        world.run(draw.uniform(0.7, 2))
        world.cut(hung_up=draw.random() < 0.5)
    world.drain()
    assert ids(world.events()) == list(range(1, 1501)) and not world.alarms.raised


@pytest.mark.parametrize("verdict", VERDICTS)
@pytest.mark.parametrize("times", [1, 6])
def test_a_departure_waits_for_its_arrival(verdict, times):
    world = World(Matching(b"arrived", verdict, times))
    world.tag(1, "arrived")
    world.tag(1, "departed")
    world.drain(120)
    assert [event["event"] for event in world.events()] == ["arrived", "departed"]


@pytest.mark.parametrize("verdict", [NOT_AUTHORISED, UNSPECIFIED, DROP, HANG_UP])
def test_a_denied_topic_blocks_no_other_and_stays_on_disk(verdict):
    world = World(Matching(b"door/tag", verdict, math.inf))
    for number in range(6000):
        world.tag(number, "arrived", "gate" if number % 10 == 9 else "door")
    assert world.run(200, lambda: len(world.outbox.rows) == 5400) < 60
    world.run(60)
    sent = len(world.sent)
    world.run(100)
    assert len(world.sent) - sent <= 11 and "door/tag" in world.alarms.standing
    world.judge = None
    assert world.drain() < 70 and len(world.on("door/tag")) == 5400
    if verdict in (NOT_AUTHORISED, HANG_UP):
        assert ids(world.events()) == sorted(ids(world.events()))
    world.run(3)
    assert world.alarms.raised == 1 and not world.alarms.standing


@pytest.mark.parametrize("denied", ["heartbeat", "zone", "gate/tag"])
def test_a_hang_up_on_one_topic_is_not_held_against_larger_messages_on_others(denied):
    world = World(lambda topic, _payload, _now: HANG_UP if topic == PREFIX + denied else None)
    world.outgoing.retain(f"{PREFIX}status", b"online")
    if denied == "heartbeat":
        world.outgoing.retain(PREFIX + denied, b"." * 100)
    else:
        world.outbox.add(denied, event="arrived", epc="1")
    world.run(30)
    world.tag(2, "arrived")
    world.outgoing.retain(f"{PREFIX}door/state", b"." * 500)
    world.outgoing.reply(Message(RESPONSE, b"." * 900))
    world.run(10)
    assert world.on("door/tag") and world.on("door/state") and world.on("door/response")


def test_a_broker_that_hangs_up_after_each_denial_still_gets_the_other_topics():
    world = World(
        lambda topic, *_: NOT_AUTHORISED if topic.endswith("/tag") else None,
        hangs_up_after_refusal=True,
    )
    world.tag(1, "arrived")
    world.outbox.add("door/alarm", event="raised", alarm="over_temperature")
    world.run(60)
    assert len(world.events("door/alarm")) == 1 and world.connections < 15


def test_hang_ups_on_many_retained_topics_leave_connections_for_events():
    world = World(lambda topic, _payload, _now: HANG_UP if topic.startswith("denied") else None)
    world.tag("first", "arrived")
    world.drain()
    topics = [f"{'allowed' if n == 3 else 'denied'}/{n}/config" for n in range(300)]
    for topic in topics:
        world.outgoing.retain(topic, b"{}")
    for number in range(200):
        world.tag(number, "arrived")
    world.drain(30)
    world.run(600)
    assert world.connections < 25 and topics[3] in {topic for _, topic, _ in world.delivered}
    world.judge = None
    world.run(70)
    assert {topic for _, topic, _ in world.delivered} >= {*topics} and not world.alarms.standing


@pytest.mark.parametrize("verdict", [TOO_LARGE, DROP, HANG_UP, "told"])
def test_an_oversized_event_holds_up_its_own_tag_only(verdict):
    world = World(max_packet_bytes=600) if verdict == "told" else World(larger_than(600, verdict))
    world.tag("first", "arrived")
    for number in range(10):
        world.tag(f"large {number}", "arrived", pad="." * 700)
        world.tag(number, "arrived")
        world.tag(f"large {number}", "departed")
    world.run(120)
    assert {event["epc"] for event in world.events()} == {"first", *map(str, range(10))}
    assert world.outgoing.refusals == 10 and world.connections < 12
    world.judge, world.max_packet_bytes = None, 2**28
    world.cut()
    world.drain(12)
    assert [e["event"] for e in world.events() if e["epc"] == "large 7"] == ["arrived", "departed"]


def test_memory_is_bounded_when_every_event_is_too_large():
    world = World(max_packet_bytes=100)
    for number in range(3 * event_queue.MAX_RETRIES):
        world.tag(number, "arrived")
    world.run(30)
    assert world.outgoing.refusals <= 1.01 * event_queue.MAX_RETRIES
    world.max_packet_bytes = 1000
    world.cut()
    world.drain(30)


def test_the_alarm_clears_when_the_refused_event_has_left_a_full_outbox():
    world = World(Matching(b"arrived", NOT_AUTHORISED, math.inf))
    world.tag(1, "arrived")
    world.run(5)
    assert world.alarms.standing
    world.outbox.rows.clear()
    world.cut()
    world.run(5)
    assert not world.alarms.standing


@pytest.mark.parametrize("verdict", VERDICTS)
def test_a_retained_message_a_deletion_and_an_answer_are_tried_again(verdict):
    for leaf, payload in (("state", b"{}"), ("status", b""), ("response", b"{}")):
        world = World(Matching(leaf.encode(), verdict))
        if leaf == "response":
            world.outgoing.reply(Message(PREFIX + leaf, payload))
        else:
            world.outgoing.retain(PREFIX + leaf, payload)
        world.run(10)
        assert world.on(leaf)[-1:] == [payload] and not world.alarms.standing
        assert world.outgoing.holds(PREFIX + leaf) == (leaf == "state")


def test_a_stalled_disk_holds_up_no_heartbeat():
    world = World()
    world.outbox.stalled = True
    world.every(1, lambda: world.outgoing.retain(f"{PREFIX}heartbeat", b"." * 1000))
    world.run(100.5)
    assert len(world.on("heartbeat")) == 101


def test_a_broker_that_answers_only_pings_is_given_up_but_not_for_one_topic():
    world = World(Matching(b"door/tag", DROP, math.inf))
    world.tag(1, "arrived")
    assert world.run(100, lambda: world.sender.deaf(world.now)) >= 100
    world.judge = Sometimes(1, DROP)
    world.outgoing.retain(f"{PREFIX}heartbeat", b"{}")
    assert world.run(100, lambda: world.sender.deaf(world.now)) < 40


def test_long_answers_leave_events_half_of_a_slow_uplink():
    world = World(bytes_per_s=2500)
    world.every(1, lambda: world.outgoing.reply(Message(RESPONSE, b"." * 20_000)))
    for number in range(2000):
        world.tag(number, "arrived")
    world.run(300)
    assert len(world.events()) * 320 > 0.45 * 2500 * 300 and len(world.on("door/response")) > 10


def test_answers_wait_within_limits_of_age_and_bytes_and_short_ones_stay():
    for wait_s in (0, answer_queue.MAX_AGE_S):
        world = World()
        world.outgoing.reply(Message(RESPONSE, b"written"))
        for _ in range(800):
            world.outgoing.reply(Message(RESPONSE, b"." * 250_000))
        world.now += wait_s
        world.run(10)
        answers = world.on("door/response")
        assert answers[:1] == ([] if wait_s else [b"written"])
        assert sum(map(len, answers)) <= answer_queue.MAX_BYTES


def test_a_long_answer_that_a_connection_ends_on_takes_its_like_with_it():
    world = World(bytes_per_s=2500)
    for payload in (b"." * 250_000, b"." * 240_000, b"written"):
        world.outgoing.reply(Message(RESPONSE, payload))
    world.run(10)
    world.cut(hung_up=False)
    world.run(2)
    world.tag(1, "arrived")
    assert world.drain() < 1 and world.on("door/response") == [b"written"]


def test_one_lost_connection_is_no_refusal_however_many_heartbeats_were_on_it():
    world = World(lambda *_: DROP)
    for number in range(4):
        world.outgoing.retain(f"{PREFIX}heartbeat", b"%d" % number)
        world.run(0)
    assert len(world.sent) == 4
    world.judge = None
    world.cut(hung_up=False)
    world.run(1)
    assert world.on("heartbeat")[-1] == b"3" and world.alarms.raised == 0
