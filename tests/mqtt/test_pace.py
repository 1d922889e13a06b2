"""How fast a backlog drains, in simulated time."""

import pytest

from agent.mqtt.message import Message
from tests.mqtt.world import PREFIX, World
from tests.support.limits import (
    DROP,
    HANG_UP,
    QUOTA_EXCEEDED,
    BucketQuota,
    Matching,
    Quota,
    SlidingQuota,
)


def small_bucket(per_s, verdict):
    return BucketQuota(per_s, verdict, burst=per_s // 5)


def backlog(world, count, visits=False):
    for number in range(count):
        if visits:
            world.tag(number // 2, ("arrived", "departed")[number % 2])
        else:
            world.tag(number, "arrived")


@pytest.mark.parametrize("kind", [Quota, SlidingQuota, BucketQuota, small_bucket])
@pytest.mark.parametrize("verdict", [QUOTA_EXCEEDED, DROP])
@pytest.mark.parametrize("visits", [False, True])
@pytest.mark.parametrize(("per_s", "count"), [(10, 600), (100, 1000), (100, 6000)])
def test_a_backlog_drains_at_four_fifths_of_the_quota(kind, verdict, visits, per_s, count):
    world = World(quota := kind(per_s, verdict))
    backlog(world, count, visits)
    assert count / world.drain() >= 0.8 * per_s
    assert quota.over < 800 and world.connections == 1
    world.run(5)
    assert world.alarms.raised <= 1 and not world.alarms.standing


@pytest.mark.parametrize("kind", [Quota, SlidingQuota, small_bucket])
def test_a_quota_that_drops_pings_too_stalls_nothing(kind):
    world = World(kind(100, DROP), judges_pings=True)
    backlog(world, 5000)
    assert 5000 / world.drain(200) >= 80 and world.connections == 1


def test_a_broker_that_hangs_up_past_its_quota_is_paced_too():
    world = World(SlidingQuota(100, HANG_UP))
    backlog(world, 3000)
    assert 3000 / world.drain() >= 70 and world.connections < 10


def test_the_pace_recovers_when_the_quota_goes():
    world = World(Quota(20))
    backlog(world, 20_000)
    world.run(20)
    world.judge = None
    assert world.drain() < 60


def test_one_refusal_out_of_the_blue_hardly_slows_what_follows():
    world = World(Matching(b"arrived", QUOTA_EXCEEDED))
    backlog(world, 1)
    world.run(2)
    backlog(world, 1000)
    assert world.drain() < 5


@pytest.mark.parametrize("per_s", [1, 7, 100])
def test_our_own_limit_holds_in_every_second_for_every_kind_of_message(per_s):
    world = World(quota := SlidingQuota(per_s), max_per_s=per_s)
    world.every(0.3, lambda: world.outgoing.retain(f"{PREFIX}heartbeat", b"." * 300))
    world.every(5, lambda: world.outgoing.live(f"{PREFIX}door/progress", b"{}"))
    backlog(world, 300)
    took_s = world.drain()
    assert not quota.over and len(world.sent) / took_s > 0.9 * per_s


@pytest.mark.parametrize("per_s", [2, 10, 100])
def test_live_messages_and_events_share_a_limit_that_either_could_use_up(per_s):
    world = World(quota := SlidingQuota(per_s), max_per_s=per_s)
    world.every(0.5 / per_s, lambda: world.outgoing.live(f"{PREFIX}door/ha/event", b"{}"))
    backlog(world, 10 * per_s)
    assert world.drain(60) < 25 and not quota.over
    assert len(world.on("door/ha/event")) > 8 * per_s


def test_a_long_round_trip_is_filled():
    world = World(delay_s=0.3)
    backlog(world, 4000)
    assert 4000 / world.drain() > 0.7 * world.window / 0.6
    assert len(world.sent) == 4000


@pytest.mark.parametrize("bytes_per_s", [300, 2500])
def test_a_slow_uplink_is_kept_full_with_nothing_sent_twice_and_answers_in_time(bytes_per_s):
    world = World(bytes_per_s=bytes_per_s)
    backlog(world, 1000)
    took_s = world.run(100_000 / bytes_per_s)
    world.outgoing.reply(Message(f"{PREFIX}door/response", b"{}"))
    answered_s = world.run(60, lambda: world.on("door/response"))
    assert answered_s < 2 + 3000 / bytes_per_s
    assert took_s + answered_s + world.drain() < 1.05 * 1000 * 320 / bytes_per_s
    assert len(world.sent) == 1001 and not world.alarms.raised


@pytest.mark.parametrize("delay_s", [0.5, 3, 20])
def test_a_broker_that_is_slow_to_acknowledge_is_waited_for(delay_s):
    world = World(ack_delay_s=delay_s)
    backlog(world, 2000)
    world.drain()
    assert len(world.sent) < 2300
