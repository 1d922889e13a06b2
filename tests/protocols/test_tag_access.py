"""Tag access works on weak tags, and harms none, in every family."""

import copy

import pytest

from agent.protocols.registry import FAMILIES
from agent.simulator.field import RESERVED, TID, USER, Field
from agent.simulator.registry import DEVICES
from tests.protocols.weak_tags import COMMANDS, CONDITIONS, NEW, attempt
from tests.support.links import connect, do, failing
from tests.support.site import EPC, OTHER

EVERY = pytest.mark.parametrize("family", ["ucm60x", "r2000", "m100", "id01", "chafon"])
AIMING = pytest.mark.parametrize("family", ["ucm60x", "r2000", "m100", "chafon"])
WRITES = {"ucm60x": 0x82, "r2000": 0x82, "m100": 0x49, "id01": 0xAB, "chafon": 0x03}
NAMED = {"epc": EPC, "any_tag": True}


def bench(family, *quirks, seed=0, **tag):
    device = DEVICES[family](Field(seed), quirks)
    return device, device.field.add(EPC, **tag), connect(FAMILIES[family], device)


def banks(device):
    return copy.deepcopy([tag.banks for tag in device.field.tags])


def sent(device, code):
    return sum(device.code_of(request) == code for request in device.requests)


@pytest.mark.parametrize("condition", CONDITIONS)
@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize(
    "reader", [("ucm60x", "multi-tag"), ("r2000",), ("m100",), ("id01",), ("chafon",)], ids=str
)
def test_a_tag_that_answers_one_round_in_four_is_reached(reader, command, condition):
    outcomes = [attempt(reader, command, seed, *CONDITIONS[condition]) for seed in range(25)]
    assert sum(ok for ok, _ in outcomes) >= 24


@EVERY
def test_an_absent_tag_is_looked_for_for_seconds_and_no_longer(family):
    device, _, driver = bench(family)
    device.field.tags, began = [], device.now
    assert failing(do, driver, "read_tag", epc=EPC, bank="user").code == "no_tag"
    assert 2 <= device.now - began < 3.5


@pytest.mark.parametrize("mishap", [0.2, 0.6, "mute"])
def test_no_tag_keeps_the_readers_code_when_the_last_answer_is_late_or_lost(mishap):
    device, _, driver = bench("ucm60x")
    last = device.now + 1.9
    device.intercept = lambda r: mishap if device.now > last and device.code_of(r) == 0x81 else None
    error = failing(do, driver, "read_tag", epc=OTHER, bank="tid")
    assert (error.code, error.reader_code) == ("no_tag", 0x36)


@EVERY
def test_a_tag_that_comes_within_that_time_is_found(family):
    device, _, driver = bench(family)
    device.field.tags = []
    device.field.pass_by(EPC, device.now + 1.5, 5)
    assert do(driver, "read_tag", epc=EPC, bank="epc", offset=2)["data"] == EPC


@EVERY
def test_a_weak_tag_is_locked_and_killed(family):
    for seed in range(5):
        _, tag, driver = bench(family, seed=seed, chance=0.25)
        tag.banks[RESERVED][:4] = b"\x11" * 4
        do(driver, "lock_tag", area="user", **NAMED)
        do(driver, "kill_tag", password="11111111", **NAMED)
        assert tag.locks["user"] == (True, False) and tag.killed


@AIMING
def test_128_bits_are_not_written_to_a_96_bit_tag(family):
    device, _, driver = bench(family)
    before = banks(device)
    assert "not fit" in failing(do, driver, "write_epc", epc=EPC, new_epc=NEW + "0001" * 2).message
    longer = {"bank": "epc", "offset": 1, "data": "4000"}
    assert "not fit" in failing(do, driver, "write_tag", epc=EPC, **longer).message
    assert banks(device) == before and not sent(device, WRITES[family])


@EVERY
@pytest.mark.parametrize("chance", [1, 0.25])
def test_nothing_is_written_of_data_that_end_past_the_bank(family, chance):
    device, _, driver = bench(family, user_bits=32, chance=chance)
    before = banks(device)
    error = failing(do, driver, "write_tag", bank="user", offset=1, data="BEEF" * 2, **NAMED)
    assert "not fit" in error.message and "word 2" in error.message and banks(device) == before


@EVERY
@pytest.mark.parametrize("words", range(6))
def test_a_write_that_breaks_off_is_finished(family, words):
    _, tag, driver = bench(family)
    tag.breaks_after = words
    assert do(driver, "write_epc", new_epc=NEW, **NAMED)["new_epc"] == tag.epc.hex().upper() == NEW
    tag.breaks_after = words
    do(driver, "write_tag", epc=NEW, any_tag=True, bank="user", offset=0, data=OTHER)
    assert tag.banks[USER][:12].hex().upper() == OTHER


@AIMING
def test_a_half_written_access_password_is_finished(family):
    _, tag, driver = bench(family)
    tag.banks[RESERVED][4:], tag.breaks_after = b"\x11" * 4, 1
    write = {"bank": "reserved", "offset": 2, "data": "22223333", "password": "11111111"}
    do(driver, "write_tag", epc=EPC, **write)
    assert tag.banks[RESERVED][4:].hex() == "22223333"


@AIMING
def test_a_tag_named_like_a_half_written_one_is_left_alone(family):
    device, _, driver = bench(family)
    neighbour = device.field.add(NEW[:12] + EPC[12:])
    before = copy.deepcopy(neighbour.banks)
    device.intercept = lambda r: (
        device.field.remove(EPC) if device.code_of(r) == WRITES[family] else None
    )
    assert failing(do, driver, "write_epc", epc=EPC, new_epc=NEW).code == "outcome_unknown"
    assert neighbour.banks == before


@EVERY
def test_a_tag_that_stays_half_written_is_named_in_the_error(family):
    device, tag, driver = bench(family)
    tag.breaks_after = 3

    def weaken(_request):
        tag.word_chance = 1 if tag.breaks_after else 0

    device.intercept = weaken
    error = failing(do, driver, "write_epc", new_epc=NEW, **NAMED)
    assert error.code == "outcome_unknown" and tag.epc.hex().upper() in error.message
    assert tag.epc.hex().upper() not in (EPC, NEW)


@AIMING
@pytest.mark.parametrize("chance", [1, 0.25])
def test_an_epc_that_another_tag_has_is_a_warning_or_with_unique_a_refusal(family, chance):
    device, tag, driver = bench(family)
    device.field.add(OTHER, chance=chance)
    before = banks(device)
    error = failing(do, driver, "write_epc", epc=EPC, new_epc=OTHER, unique=True)
    assert error.code == "invalid" and OTHER in error.message and banks(device) == before
    assert "warning" not in do(driver, "write_epc", epc=EPC, new_epc=EPC, unique=True)
    assert "warning" not in do(driver, "write_epc", epc=EPC, new_epc=NEW[:16], unique=True)
    assert OTHER in do(driver, "write_epc", epc=NEW[:16], new_epc=OTHER)["warning"]
    assert tag.epc.hex().upper() == OTHER


@AIMING
def test_another_tag_with_the_new_epc_does_not_pass_for_a_write_that_never_came(family):
    device, _, driver = bench(family)
    device.field.add(OTHER)
    device.intercept = lambda r: (
        device.field.remove(EPC) if device.code_of(r) == WRITES[family] else None
    )
    assert failing(do, driver, "write_epc", epc=EPC, new_epc=OTHER).code == "outcome_unknown"


@AIMING
def test_looking_ends_when_a_reboot_brings_back_a_higher_power(family):
    device, _, driver = bench(family, *["288"] * (family == "chafon"))  # An 18 keeps its power.
    power = next(r for r in driver.registers if "power_dbm" in r.names)
    (power.temporary or power.write)({"power_dbm": 15}, {})
    device.field.tags, due = [], [device.now + 0.5]
    device.intercept = lambda _r: due and device.now > due[0] and due.pop() and device.reboot()
    assert "rebooted" in failing(do, driver, "read_tag", epc=EPC, bank="tid").message
    assert {each.power for each in device.transmissions} == {15} and driver.channel.listener.doubts


@pytest.mark.parametrize("quirks", [(), ("multi-tag",), ("no-tag-mode", "refuses-unknown")])
def test_a_ucm60x_is_left_in_the_tag_mode_that_it_was_in(quirks):
    device, _, driver = bench("ucm60x", *quirks)
    before = copy.deepcopy(device.ram)
    do(driver, "write_tag", epc=EPC, bank="user", offset=0, data="BEEF")
    failing(do, driver, "read_tag", epc=OTHER, bank="user")
    assert device.ram == before and bool(sent(device, 0x51)) == before.multi_tag


def test_a_tag_mode_that_could_not_be_put_back_is_put_back_before_a_save():
    device, _, driver = bench("ucm60x", "multi-tag")
    device.once(0x51, "ignore", skip=1, times=3)
    do(driver, "read_tag", epc=EPC, bank="tid")
    assert not device.ram.multi_tag
    driver.tidy()
    driver.save()
    assert device.flash.multi_tag


def test_status_41_names_a_locked_bank():
    _, tag, driver = bench("ucm60x")
    tag.locks["user"] = (True, True)
    error = failing(do, driver, "write_tag", epc=EPC, bank="user", offset=0, data="BEEF")
    assert error.reader_code == 0x41 and "bank is locked" in error.message


@pytest.mark.parametrize("word_2", ["013B", "E280"])
def test_an_id01_whose_aa_gives_other_words_is_not_believed(word_2):
    device, tag, driver = bench("id01")
    tag.banks[TID][4:] = bytes.fromhex(word_2 + "F40001267492")  # The manual's, with 013B.
    read = {"epc": EPC, "bank": "tid", "words": 4}
    assert do(driver, "read_tag", **read)["data"] == tag.banks[TID][:8].hex().upper()
    device.field.add(OTHER)
    assert "2 tags" in failing(do, driver, "read_tag", **read).message


@pytest.mark.parametrize("chance", [1, 0.25])
def test_an_id01_does_not_go_on_with_a_tag_that_took_the_first_ones_place(chance):
    device, _, driver = bench("id01")

    def swap(request):
        if request[2] == 0x81 and device.field.tags[0:1] and not sent(device, 0x81):
            device.field.tags = []
            others.append(device.field.pass_by(OTHER, device.now + 1.5, 60, chance=chance))

    others, device.intercept = [], swap
    error = failing(do, driver, "write_tag", bank="user", offset=0, data="BEEF", **NAMED)
    assert error.code == "outcome_unknown" and not any(others[0].banks[USER])
