"""The id01 drivers against their simulator, in simulated time."""

import pytest

from agent.model.errors import LineError, NoAnswer
from agent.model.options import InventoryOptions
from agent.model.settings import ReaderSettings
from agent.protocols.id01 import FAMILY
from agent.simulator.id01 import Id01
from tests.support.links import DeviceLink, Heard, connect, do, failing, run_for
from tests.support.site import EPC, OTHER

# For each setting: a value, and the bytes that it changes in a new unit's EEPROM.
SETTINGS = [
    ({"device_number": 7}, {0x64: 7}),
    ({"power_level": 90}, {0x65: 90}),
    ({"work_mode": "triggered"}, {0x70: 3}),
    ({"read_interval_ms": 500}, {0x71: 50}),
    ({"read_interval_ms": 25, "fast_read": True}, {0x71: 25, 0xC8: 1}),
    ({"output": "wiegand"}, {0x72: 2}),
    ({"wiegand_bits": 34}, {0x73: 2}),
    ({"wiegand_pulse_us": 400}, {0x74: 40}),
    ({"wiegand_period_us": 2000}, {0x75: 20}),
    ({"wiegand_repeats": 3}, {0x76: 3}),
    ({"wiegand_interval_ms": 100}, {0x77: 10}),
    ({"repeat_filter_s": 9}, {0x7A: 9}),
    ({"repeat_filter": True}, {0x7B: 1}),
    ({"trigger_enabled": True}, {0x80: 1}),
    ({"trigger_level": "low"}, {0x81: 0}),
    ({"trigger_hold_ms": 24000}, {0x84: 240}),
    ({"tag_mode": "single"}, {0x87: 0}),
    ({"antenna_cycling": True}, {0x89: 4}),
    ({"antennas": [1, 3]}, {0x8A: 5}),
    ({"channel": 50, "hopping": False}, {0x90: 50}),
    ({"channels": [1, 11, 21, 31, 41, 50]}, dict(enumerate(b"\1\4\x10\x40\0\1\2", 0x92))),
    ({"channels": [n for n in range(1, 51) if n not in (1, 17)]}, {0x92: 0xFE, 0x94: 0xFE}),
    ({"relay_hold_s": 5}, {0xC6: 5}),
    ({"relay_enabled": True}, {0xC7: 1}),
    ({"sensor_calibrated": True}, {0xCA: 1}),
    ({"sensor_signal": True}, {0xCB: 1}),
    ({"output_id": "tid"}, {0xCD: 1}),
    ({"region": "eu"}, {0xCE: 1}),
]
WRITE = {"any_tag": True, "bank": "user", "offset": 0, "data": "BEEF"}


def bench(*quirks, tags=(EPC,), address=0):
    device = Id01(quirks=quirks, address=address)
    for epc in tags:
        device.field.add(epc)
    return device, connect(FAMILY, device, address)


def current(driver):
    return {name: value for r in driver.registers for name, value in r.read().items()}


def apply(driver, **settings):
    wanted = ReaderSettings(**settings).values()
    for register in driver.registers:
        if values := {name: wanted[name] for name in register.names if name in wanted}:
            register.write(register.check(values, wanted), {})
    driver.restart()


def seen(driver, seconds=1.5, **options):
    driver.ping()
    driver.channel.listener.reads.clear()
    driver.start(InventoryOptions(**options))
    heard = run_for(driver, seconds)
    driver.stop()
    return heard.epcs()


def codes(device):
    return [request[2] for request in device.requests]


@pytest.mark.parametrize("quirk", sorted(Id01.QUIRKS.keys() - {"mute"}))
def test_every_quirk_reads_and_writes(quirk):
    device, driver = bench(quirk, tags=(EPC, OTHER))
    assert (driver.identity.model, driver.identity.firmware) == (
        "8220" * (quirk != "old") or None,
        "5.56",
    )
    for mode in ("stream", "poll", *["buffer"] * (quirk != "single-tag"), "stream"):
        assert seen(driver, mode=mode) == {EPC, OTHER}
    assert {read.antenna for read in driver.channel.listener.reads} == {1}
    assert "2 tags" in failing(do, driver, "write_tag", **WRITE).message
    device.field.remove(OTHER)
    do(driver, "write_tag", **{**WRITE, "data": "BEEF" * 10})
    assert device.field.tags[0].banks[3][:22].hex() == "beef" * 10 + "0000"
    apply(driver, channels=[1, 50], power_level=1)
    assert device.active[0x92:0x99] == b"\1\0\0\0\0\0\2" and device.active[0x65] == 1


def test_the_checks_of_an_empty_field_neither_stop_nor_reset_the_unit():
    device, driver = bench(tags=())
    seen(driver)
    assert device.boots == 1  # An earlier run might have left it stopped.
    for _ in range(10):
        seen(driver, 2)
    assert device.boots == 1 and 0xA8 not in codes(device)


def test_a_unit_that_is_heard_streaming_is_not_reset():
    device, driver = bench()
    assert seen(driver) == {EPC} and device.boots == 0


def test_a_lasting_stop_turns_the_radio_off_and_a_new_run_turns_it_on():
    device, driver = bench()
    seen(driver)
    driver.rest()
    assert not device.transmitting
    assert seen(driver, 0) == {EPC}
    driver.tidy()
    assert not device.transmitting
    link = driver.channel.link
    driver = FAMILY.identify(link, 0, b"")
    driver.channel.listen(Heard())
    driver.prepare()
    do(driver, "read_tag", bank="tid")  # The records that this fetches prove no stream.
    assert seen(driver) == {EPC} and device.boots == 2


def test_a_unit_that_feeds_a_door_controller_is_polled_and_never_stopped():
    device, driver = bench()
    apply(driver, output="wiegand")
    assert seen(driver) == {EPC}
    driver.tidy()
    assert device.transmitting and 0xA8 not in codes(device)


def test_empty_rounds_prove_reading_and_a_refused_buffer_is_trouble():
    _, driver = bench("single-tag", tags=())
    seen(driver, mode="poll")
    heard = driver.channel.listener
    assert heard.proofs >= 4 and not heard.troubles
    seen(driver, mode="buffer")
    assert set(heard.troubles) == {"inventory_failed"}


def test_spoilt_records_are_fetched_again_and_counted_once():
    device, driver = bench("polled", tags=(EPC, OTHER))
    lost = bytes.fromhex(OTHER)
    device.speed_up()  # The count and the records then come in one piece.
    driver.channel.link.spoil = lambda data: (
        data.replace(lost, b"") if data[2:3] == b"\xa6" else data
    )
    assert seen(driver, 0.1, mode="buffer") == {EPC, OTHER}
    assert len(driver.channel.listener.reads) == 2 and codes(device)[-3:] == [0xFC, 0xA6, 0xFF]


@pytest.mark.parametrize("quirks", [(), ("mute",)])
def test_a_tag_heard_only_while_identifying_is_handed_over_at_start(quirks):
    device = Id01(quirks=quirks)
    device.field.add(EPC)
    link = DeviceLink(device)
    heard = link.receive(0.1)
    device.field.remove(EPC)
    driver = FAMILY.identify(link, 0, heard)
    driver.channel.listen(Heard())
    driver.prepare()
    assert driver.identity.answers == (not quirks) and not driver.channel.listener.reads
    assert seen(driver) == {EPC} and seen(driver) == set()


def test_a_listener_offers_nothing_and_silence_is_no_fault():
    device = Id01(quirks=["mute"])
    driver = FAMILY.assume(DeviceLink(device), 0)
    driver.channel.listen(Heard())
    driver.prepare()
    assert driver.capabilities() == {"mode_stream"} and not seen(driver, 30)
    device.field.add(EPC)
    assert seen(driver) == {EPC} and not seen(driver, record_layout="temperature")


def test_a_listener_notices_when_the_unit_begins_to_answer():
    driver = FAMILY.assume(DeviceLink(Id01()), 0)
    driver.channel.listen(Heard())
    with pytest.raises(LineError, match="begun to answer"):
        for _ in range(8):
            seen(driver, 2)


def test_identify_sends_only_the_group_version_request_until_it_is_answered():
    link = DeviceLink(Id01(), baud=115200)
    began = link.now()
    assert FAMILY.identify(link, 0x70, b"") is None
    assert link.sent == [bytes.fromhex("A0036A00F3")] and link.now() - began < 0.3
    assert FAMILY.identify(DeviceLink(Id01(address=6)), 5, b"") is None
    device, driver = bench(address=5)
    assert seen(driver) == {EPC} and {r[3] for r in list(device.requests)[1:]} == {5}
    assert "must stay 5" in failing(apply, driver, device_number=6).message


def test_ping_tells_gone_from_replaced():
    device, driver = bench()
    device.version = b"\6\0"
    with pytest.raises(LineError):
        driver.ping()
    device.hung = True
    assert isinstance(failing(driver.ping), NoAnswer)


def test_every_setting_is_in_the_table_below():
    assert set(current(bench()[1])) | {"channel"} == {n for values, _ in SETTINGS for n in values}


@pytest.mark.parametrize(("settings", "changes"), SETTINGS)
def test_a_setting_writes_only_its_bytes_that_differ(settings, changes):
    device, driver = bench()
    for _ in range(2):
        apply(driver, **settings)
        assert device.written == list(changes)
    assert {address: device.active[address] for address in changes} == changes
    assert current(driver).items() >= settings.items()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"read_interval_ms": 50}, "fast_read"),
        ({"read_interval_ms": 500, "fast_read": True}, "10 to 100"),
        ({"antennas": [5]}, "1 to 4"),
        ({"channels": []}, "one or more"),
        ({"channels": [0]}, "1 to 50"),
        ({"channel": 51}, "1 to 50"),
        ({"channel": 3, "hopping": True}, "cannot go with"),
        ({"hopping": False}, "needs a channel"),
        ({"region": "cn"}, "us, eu"),
    ],
)
def test_what_the_unit_cannot_hold_is_refused_unwritten(settings, words):
    device, driver = bench()
    assert words in failing(apply, driver, **settings).message and not device.written


def test_bits_and_values_without_a_meaning_are_left_alone():
    device = Id01()
    device.eeprom[0x80], device.eeprom[0x73] = 0b1110, 0xFF
    driver = connect(FAMILY, device)
    apply(driver, trigger_enabled=True)
    assert device.active[0x80] == 0b1111 and current(driver)["wiegand_bits"] == "unknown:FF"
    assert not {"region", "fast_read"} & bench("old")[1].capabilities()


@pytest.mark.parametrize("fault", ["mute", "ignore"])
@pytest.mark.parametrize("code", [0x60, 0x65])
def test_a_lost_request_or_reply_costs_no_second_write(fault, code):
    device, driver = bench()
    faults = [fault]
    device.intercept = lambda request: faults.pop() if faults and request[2] == code else None
    apply(driver, power_level=5)
    assert device.written == [0x65] and device.active[0x65] == 5 and not faults


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ({}, 0x81),
        ({"data": "BEEF" * 9}, 0xAB),
        ({"data": "BEEF" * 2, "method": "word"}, 0x81),
        ({"data": "BEEF" * 2, "method": "fast"}, 0x81),
        ({"data": "BEEF" * 2, "antenna": 1}, 0x8C),
        ({"data": OTHER, "bank": "epc", "offset": 2, "method": "fast"}, 0x9C),
    ],
)
def test_the_write_variants(arguments, code):
    device, driver = bench()
    write = WRITE | arguments
    assert do(driver, "write_tag", **write)["verified"]
    assert set(codes(device)) & {0x81, 0xAB, 0x8C, 0x9C} == {code}
    place = {"bank": write["bank"], "offset": write["offset"], "words": len(write["data"]) // 4}
    assert do(driver, "read_tag", **place)["data"] == write["data"] and device.boots == 0


@pytest.mark.parametrize(
    ("command", "arguments"),
    [
        ("write_tag", {"bank": "user", "offset": 0, "data": "BEEF"}),
        ("write_epc", {"new_epc": "AB" * 12}),
        ("lock_tag", {"area": "user"}),
        ("kill_tag", {"password": "11111111"}),
        ("initialize_tag", {}),
    ],
)
def test_a_change_needs_any_tag_and_exactly_the_one_tag(command, arguments):
    device, driver = bench(tags=())
    assert failing(do, driver, command, any_tag=True, **arguments).code == "no_tag"
    tag = device.field.add(EPC)
    tag.banks[0][:4] = b"\x11" * 4
    before = repr(tag)
    assert "any_tag" in failing(do, driver, command, epc=EPC, **arguments).message
    assert failing(do, driver, command, any_tag=True, epc=OTHER, **arguments).code == "no_tag"
    device.field.add(OTHER)
    assert "2 tags" in failing(do, driver, command, any_tag=True, epc=EPC, **arguments).message
    assert repr(tag) == before
    device.field.remove(OTHER)
    assert do(driver, command, any_tag=True, **arguments)["epc"] == EPC and repr(tag) != before


def test_tags_that_are_counted_for_a_command_are_reported_too():
    device, driver = bench(tags=())
    seen(driver)
    device.field.add(EPC)
    do(driver, "read_tag", bank="user")
    assert driver.channel.listener.epcs() == {EPC}


def test_a_retry_does_not_reach_a_tag_that_took_the_first_ones_place():
    device, driver = bench()

    def swap(request):
        if request[2] == 0xAB:
            device.field.tags = []
        elif 0xAB in codes(device) and not device.field.tags:
            device.field.add(OTHER)

    device.intercept = swap
    assert (
        failing(do, driver, "write_epc", any_tag=True, new_epc="AB" * 12).code == "outcome_unknown"
    )
    assert device.field.tags[0].epc == bytes.fromhex(OTHER)


@pytest.mark.parametrize(
    ("command", "arguments", "words"),
    [
        ("write_tag", WRITE | {"password": "12345678"}, "password"),
        ("write_tag", WRITE | {"bank": "tid"}, "TID"),
        ("write_tag", WRITE | {"bank": "epc", "offset": 1}, "from word 2"),
        ("write_tag", WRITE | {"bank": "epc", "offset": 8}, "up to word 7"),
        ("write_tag", WRITE | {"offset": 256}, "up to word 255"),
        ("read_tag", {"bank": "user", "offset": 255}, "up to word 255"),
        ("read_tag", {"bank": "user", "antenna": 5}, "1 to 4"),
        ("write_epc", {"any_tag": True, "new_epc": "ABCD"}, "24 digits"),
        ("lock_tag", {"any_tag": True, "area": "epc", "permanent": True}, "for good"),
    ],
)
def test_what_the_unit_cannot_do_to_a_tag_is_refused(command, arguments, words):
    assert words in failing(do, bench()[1], command, **arguments).message


def test_the_start_of_a_tid_is_read_by_epc_among_several_tags():
    device, driver = bench("aa-first-words", tags=(OTHER, EPC))
    tid = device.field.tags[1].banks[2].hex().upper()
    assert do(driver, "read_tag", epc=EPC, bank="tid", offset=1, words=3)["data"] == tid[4:16]
    assert failing(do, driver, "read_tag", epc="AB" * 12, bank="tid", words=4).code == "no_tag"
    assert failing(do, driver, "read_tag", epc=EPC, bank="tid", words=6).code == "invalid"


def test_a_tag_is_named_by_its_epc_whatever_the_records_show():
    device, driver = bench("length-records", tags=("ABCD1234",))
    assert do(driver, "write_epc", any_tag=True, new_epc="12345678")["epc"] == "ABCD1234"
    device, driver = bench()
    apply(driver, output_id="tid")
    assert do(driver, "write_tag", epc=EPC, **WRITE)["epc"] == EPC
    do(driver, "lock_tag", any_tag=True, area="all")
    do(driver, "lock_tag", any_tag=True, area="user", action="unlock")
    locks = device.field.tags[0].locks
    assert locks["epc"] == (True, False) and locks["user"] == (False, False)


def test_buzzer_relay_trigger_and_baud():
    device, driver = bench()
    do(driver, "beep")
    driver.registers[-1].write({"buzzer": False}, {})
    do(driver, "set_relay", on=True)
    assert (device.beeps, device.beep_on_read, device.relay) == (1, False, True)
    device.triggered = True
    assert do(driver, "get_trigger") == {"triggered": True}
    driver.set_baud(115200)
    driver.save()
    assert (device.baud, device.beep_on_read, device.boots) == (115200, False, 1)
    device.intercept = lambda request: "ignore" if request[2] == 0xA9 else None
    assert "kept its old" in failing(driver.set_baud, 9600).message
    driver.ping()
