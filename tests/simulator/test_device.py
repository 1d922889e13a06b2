"""What every family has from `Device`: time, faults, and a true record of its radio."""

import math
from itertools import pairwise

import pytest

from agent.model.options import InventoryOptions
from agent.protocols.registry import FAMILIES
from agent.simulator.field import EPC as EPC_BANK
from agent.simulator.field import USER, Field, TagRefuses
from agent.simulator.registry import DEVICES
from tests.support.links import connect, run_for
from tests.support.site import EPC, OTHER

every_family = pytest.mark.parametrize("family", DEVICES)
ZEROS = bytes(4)


def reading(family, seed=0, tags=(EPC,), **options):
    device = DEVICES[family](Field(seed), **options)
    for epc in tags:
        device.field.add(epc)
    driver = connect(FAMILIES[family], device)
    driver.start(InventoryOptions(mode=driver.modes[0]))
    run_for(driver, 1)
    return device, driver


@every_family
def test_a_seed_gives_the_same_run_and_another_seed_another(family):
    def run(seed):
        device, driver = reading(family, seed)
        device.faults.noise(0.02)
        run_for(driver, 10)
        return list(device.reported)

    assert run(1) == run(1) != run(2)


@every_family
def test_jumping_to_each_event_gives_what_small_steps_give(family):
    def run(step):
        device, _ = reading(family)
        end, heard = device.now + 0.4, b""
        while device.now < end:
            heard += device.advance(min(end, step(device)))
        return heard, list(device.reported)

    jumped = run(lambda device: device.next_due())
    assert jumped == run(lambda device: device.now + 0.001) == run(lambda _: math.inf)


@every_family
def test_no_more_comes_than_the_line_can_carry(family):
    device, driver = reading(family, tags=[f"{n:024X}" for n in range(100)], baud=9600)
    began, before = device.now, len(device.reported)
    run_for(driver, 10)
    sent = sum(len(report.frame) for report in list(device.reported)[before:])
    assert 0.4 < sent / (960 * (device.now - began)) < 1.2


@every_family
def test_lost_and_garbled_reports_are_those_that_the_host_misses(family):
    device, driver = reading(family)
    device.faults.lost_frames = device.faults.garbled_frames = 0.05
    device.reported.clear()
    driver.channel.listener.reads.clear()
    heard = run_for(driver, 60)
    intact = sum(report.intact for report in device.reported)
    assert 0.8 < intact / len(device.reported) < 0.97
    assert abs(len(heard.reads) - intact) <= 0.02 * intact


@every_family
@pytest.mark.parametrize("mishap", ["ignore", "mute", "garble", "garble-reply", "refuse", 0.5])
def test_one_chosen_request_goes_wrong_and_the_next_does_not(family, mishap):
    device, driver = reading(family, tags=())
    driver.stop()
    request, link = device.requests[0], driver.channel.link

    def answer():
        return driver.channel.raw(request, 0.3)

    answer()
    right = answer()
    device.once(device.code_of(request), mishap, skip=1)
    answers = [answer(), answer(), link.receive(1), answer()]
    assert right and answers[0] == right == answers[3] and answers[1] != right
    assert (answers[2] == right) == (mishap == 0.5)


@every_family
def test_the_record_shows_when_and_how_the_radio_was_on(family):
    device, driver = reading(family)
    driver.stop()
    driver.rest()
    stopped_at = device.now
    driver.channel.idle(2)
    last = device.transmissions[-1]
    assert (last.power, last.region, last.purpose) == (*device.radio()[:2], "inventory")
    assert last.end <= stopped_at and device.transmissions.radio is None
    assert device.transmissions.gaps(stopped_at, device.now) == [device.now - stopped_at]


@every_family
def test_a_weak_supply_resets_it_only_above_that_power(family):
    device, driver = reading(family)
    boots, power = device.boots, device.radio().power
    device.faults.resets_above = power
    run_for(driver, 1)
    assert device.boots == boots
    device.faults.resets_above = power - 1
    run_for(driver, 0.25)  # A round that is about to end needs another after it.
    driver.channel.idle(0.05)
    assert device.boots == boots + 1 and not device.transmitting


@every_family
def test_a_deaf_radio_is_on_and_hears_no_tag(family):
    device, driver = reading(family)
    device.faults.radio_deaf = True
    run_for(driver, 0.5).reads.clear()
    began = device.now
    assert not run_for(driver, 2).reads
    assert sum(device.transmissions.gaps(began, device.now)) < 1
    device.mend()
    assert run_for(driver, 1).epcs() == {EPC}


@every_family
def test_a_passing_tag_is_read_only_while_it_is_there(family):
    device, driver = reading(family, tags=())
    at = device.now + 0.5
    device.field.pass_by(OTHER, at, 0.4)
    assert run_for(driver, 2).epcs() == {OTHER} and not device.field.tags
    assert all(at <= report.at < at + 0.5 for report in device.reported)


def test_a_good_tag_never_misses_twice_running_and_a_weak_one_answers_by_its_chance():
    field = Field()
    good, weak = field.add(EPC), field.add(OTHER, chance=0.25)
    rounds = [field.answering(1, 0) for _ in range(2000)]
    assert 0.85 < sum(good in tags for tags in rounds) / 2000 < 0.95
    assert all(good in one or good in two for one, two in pairwise(rounds))
    assert 0.2 < sum(weak in tags for tags in rounds) / 2000 < 0.3


def test_a_write_that_overruns_or_breaks_off_leaves_its_first_words():
    field = Field()
    small, large = field.add(EPC), field.add(OTHER, epc_bits=128)
    longer = b"\x40\0" + b"\xab" * 16
    large.write(EPC_BANK, 1, longer, ZEROS)
    with pytest.raises(TagRefuses, match="overrun"):
        small.write(EPC_BANK, 1, longer, ZEROS)
    assert (large.epc, small.epc) == (b"\xab" * 16, b"\xab" * 12 + ZEROS)
    small.breaks_after = 2
    with pytest.raises(TagRefuses, match="power"):
        small.write(USER, 0, b"\xcd" * 8, ZEROS)
    assert small.banks[USER][:8] == b"\xcd" * 4 + ZEROS
