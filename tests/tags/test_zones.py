"""Zones, in simulated time."""

import random

import pytest

from agent.model.reads import TagRead
from agent.tags.zones import Zones

EPC = b"\xe2\x01"
LAYOUT = {("door", 1): "outside", ("door", 2): "inside", ("hall", 0): "hall"}


def play(zones, seconds, signal, rate=20, seed=0, start=0.0, noise_db=4, miss=0.0):
    """`signal(t)` gives the dBm at each spot that sees the tag. Returns each move with its time."""
    noise, moves = random.Random(seed), []
    for step in range(int(seconds * rate)):
        now = start + step / rate
        for (reader, antenna), dbm in signal(now).items():
            if noise.random() >= miss:
                dbm = dbm and round(noise.gauss(dbm, noise_db))
                read = TagRead(EPC, antenna=antenna, rssi_dbm=dbm)
                moves += ((now, move) for move in zones.observe(reader, [read], now, now))
    return moves


def story(moves):
    return [(move.event, move.origin, move.destination) for _, move in moves]


@pytest.mark.parametrize(("rate", "miss"), [(2, 0), (5, 0.1), (10, 0.3), (20, 0), (50, 0.2)])
@pytest.mark.parametrize("seed", range(4))
def test_a_tag_between_two_antennas_moves_at_most_once_in_ten_minutes(rate, miss, seed):
    between = {("door", 1): -60, ("door", 2): -60}
    moves = play(Zones(LAYOUT, 6), 600, lambda _t: between, rate, seed, miss=miss)
    assert 1 <= len(moves) <= 2


@pytest.mark.parametrize("rate", [10, 20, 50])
@pytest.mark.parametrize("seed", range(10))
def test_a_tag_carried_across_is_reported_within_a_second(rate, seed):
    def walk(now):  # It passes the middle at 5 s, and each signal changes by 20 dB in a second.
        shift = max(-10, min(10, (now - 5) * 20))
        return {("door", 1): -60 - shift, ("door", 2): -60 + shift}

    moves = play(Zones(LAYOUT, 6), 10, walk, rate, seed)
    assert story(moves) == [("entered", None, "outside"), ("moved", "outside", "inside")]
    assert 5 < moves[1][0] <= 6


def test_without_signal_strength_the_reader_that_still_sees_it_wins():
    def walk(now):
        return {
            spot: None for spot, seen in ((("door", 1), now < 5), (("hall", 3), now > 2)) if seen
        }

    moves = play(Zones(LAYOUT, 6), 10, walk, rate=10)
    assert story(moves)[1:] == [("moved", "outside", "hall")] and 5 < moves[1][0] <= 6


def test_a_reader_that_is_not_reading_keeps_its_tags():
    zones = Zones(LAYOUT, 6)
    play(zones, 2, lambda _t: {("door", 1): -50, ("hall", 1): -70})
    zones.set_reading("door", False, 2)
    assert play(zones, 20, lambda _t: {("hall", 1): -70}, start=2) == []


def test_a_tag_leaves_once_no_antenna_of_any_zone_sees_it():
    zones = Zones(LAYOUT, 6)
    play(zones, 2, lambda _t: {("door", 1): -50, ("hall", 1): -70, ("door", 7): -30})
    assert zones.expire("door", 1) == zones.expire("door", 3) == []
    assert [(move.event, move.origin) for move in zones.expire("hall", 3)] == [("left", "outside")]


def test_a_reload_keeps_a_tag_that_only_another_antenna_still_sees():
    zones = Zones(LAYOUT, 6)
    play(zones, 1, lambda _t: {("door", 1): -50}, start=100)
    play(zones, 0.1, lambda _t: {("door", 2): -70}, start=104)
    assert zones.expire("door", 102) == []
    zones.configure(LAYOUT, 5)
    assert zones.expire("door", 103) == []


def test_a_renamed_zone_takes_its_tags_along_without_an_event():
    zones = Zones(LAYOUT, 6)
    play(zones, 1, lambda _t: {("door", 1): -50})
    zones.configure({("door", 0): "yard"}, 6)
    assert play(zones, 1, lambda _t: {("door", 1): -50}, start=1) == []
    assert zones.expire("door", 9)[0].origin == "yard"
