from hypothesis import given
from hypothesis import strategies as st

from agent.model.options import TagOptions
from agent.model.reads import TagRead
from agent.tags.presence import Presence
from agent.tags.reading_clock import GRACE_S, ReadingClock

steps = st.lists(st.tuples(st.integers(0, 8), st.lists(st.integers(0, 5), max_size=6)), max_size=60)


def tag(number, dbm=None):
    return TagRead(bytes([0xE2, number]), rssi_dbm=dbm)


def told(changes):
    return [(change.event, change.visit.read.epc[1]) for change in changes]


@given(steps, st.integers(1, 3))
def test_presence_agrees_with_the_plain_rule(script, min_reads):
    presence = Presence(TagOptions(depart_after_s=5, min_reads=min_reads))
    now, last, reads = 0, {}, {}
    for pause, numbers in [*script, (5, [])]:
        now += pause
        gone = [n for n in last if now - last[n] >= 5]
        departed = {("departed", n) for n in gone if reads[n] >= min_reads}
        assert set(told(presence.expire(now))) == departed
        for number in gone:
            del last[number], reads[number]
        arrived = []
        for number in numbers:
            last[number], reads[number] = now, reads.get(number, 0) + 1
            arrived += [("arrived", number)] * (reads[number] == min_reads)
        assert told(presence.observe(map(tag, numbers), now, now)) == arrived
        assert presence.present == sum(count >= min_reads for count in reads.values())
    assert presence.present == 0


@given(steps)
def test_events_alternate_and_memory_is_bounded(script):
    presence = Presence(TagOptions(depart_after_s=5, max_present=3, repeat_s=2))
    now, there = 0, set()
    for pause, numbers in script:
        now += pause
        for event, number in told(
            presence.expire(now) + presence.observe(map(tag, numbers), now, now)
        ):
            assert (number in there) == (event != "arrived")
            there = there - {number} if event == "departed" else there | {number}
        assert len(there) == presence.present <= 3


def test_an_event_has_the_figures_of_its_moment():
    presence = Presence(TagOptions())
    (arrived,) = presence.observe([tag(1, -70), tag(1, -50), tag(1, -60)], 1, 1)
    (departed,) = presence.expire(6)
    assert (arrived.visit.reads, arrived.visit.peak_dbm) == (1, -70)
    assert (departed.visit.reads, departed.visit.peak_dbm) == (3, -50)


def test_an_empty_epc_is_counted_and_makes_no_event():
    presence = Presence(TagOptions())
    assert (presence.observe([TagRead(b"")], 0, 0), presence.reads) == ([], 1)


def test_a_read_without_signal_strength_passes_the_floor():
    presence = Presence(TagOptions(min_rssi_dbm=-60))
    assert told(presence.observe([tag(1), tag(2, -61), tag(3, -60)], 0, 0)) == [
        ("arrived", 1),
        ("arrived", 3),
    ]


def test_a_weak_read_keeps_a_tag_but_does_not_bring_it():
    presence = Presence(TagOptions(min_rssi_dbm=-60, stay_rssi_dbm=-70, min_reads=2))
    assert presence.observe([tag(1, -65), tag(1, -60), tag(1, -65)], 0, 0) == []
    assert told(presence.observe([tag(1, -55)], 1, 1)) == [("arrived", 1)]
    presence.observe([tag(1, -70)], 5, 5)
    presence.observe([tag(1, -71)], 9, 9)
    assert presence.expire(9.9) == [] and told(presence.expire(10)) == [("departed", 1)]


def test_a_read_too_weak_to_keep_a_tag_does_not_bring_it():
    presence = Presence(TagOptions(stay_rssi_dbm=-70))
    assert told(presence.observe([tag(1, -71), tag(2, -70)], 0, 0)) == [("arrived", 2)]


def test_the_peak_is_the_first_of_the_strongest_reads():
    presence = Presence(TagOptions())
    for now, (antenna, dbm) in enumerate([(1, -70), (2, -50), (3, -50), (4, -60)]):
        presence.observe([tag(1, dbm)._replace(antenna=antenna)], now, now)
    (departed,) = presence.expire(99)
    assert (departed.visit.peak_at, departed.visit.peak_antenna) == (1, 2)


def test_a_new_filter_lets_a_visit_run_to_its_end():
    presence = Presence(TagOptions())
    presence.observe([tag(1)], 0, 0)
    presence.configure(TagOptions(exclude=["E"]))
    assert presence.observe([tag(1), tag(2)], 4, 4) == presence.expire(8) == []
    assert told(presence.expire(9)) == [("departed", 1)]


def test_the_clock_counts_only_proven_reading():
    clock = ReadingClock()
    clock.start(100)
    clock.prove(100.1)
    assert round(clock.settled(200), 3) == 0.1
    clock.discard(200)
    clock.start(900)
    assert round(clock.prove(900.2), 3) == round(clock.settled(900.2), 3) == 0.3


def test_silence_counts_only_after_tags_had_time_to_be_read_again():
    clock = ReadingClock()
    clock.start(0)
    clock.prove(2)
    assert (clock.settled(2 + GRACE_S / 2), clock.settled(2 + GRACE_S)) == (0, 2)


def test_proofs_that_come_seldom_still_move_the_clock():
    clock = ReadingClock()
    clock.start(0)
    for second in range(1, 10):
        clock.prove(second)
    assert clock.settled(9) == 8
