"""The driver against the simulator's quirks, in simulated time."""

import pytest

from agent.model.errors import Failure, NoAnswer
from agent.model.options import InventoryOptions
from agent.protocols.a0.frames import Frame
from agent.protocols.ucm60x import FAMILY
from agent.simulator.field import RESERVED, USER
from agent.simulator.registry import DEVICES
from agent.simulator.ucm60x import Ucm60x
from tests.support.links import DeviceLink, connect, do, failing, run_for
from tests.support.site import EPC, OTHER, THIRD

MODES = ("stream", "session", "switch", "buffer", "custom")
QUIRKS = ["", "acknowledges", "stubborn", "reports-empty", "refuses-unknown", "length-byte"]


def bench(*quirks, tags=(EPC,)):
    reader = Ucm60x(quirks=filter(None, quirks))
    for epc in tags:
        reader.field.add(epc, rssi_dbm=-61)
    driver = connect(FAMILY, reader)
    for register in driver.registers:
        register.read()
    return reader, driver


def once(reader, code, fault, skip=0):
    """Makes one request with this code go wrong."""
    faults = [None] * skip + [fault]
    reader.intercept = lambda request: faults.pop(0) if request[3] == code and faults else None


def count(reader, code):
    return sum(request[3] == code for request in reader.requests)


@pytest.mark.parametrize("quirk", QUIRKS)
@pytest.mark.parametrize("revision", ["", "old"])
@pytest.mark.parametrize("mode", MODES)
def test_every_mode_finds_a_tag_that_comes_later_and_stops(mode, revision, quirk):
    reader, driver = bench(revision, quirk, tags=())
    driver.start(InventoryOptions(mode=mode))
    assert not run_for(driver, 1).reads
    reader.field.add(EPC, rssi_dbm=-61)
    heard = run_for(driver, 1)
    driver.stop()
    assert {(r.epc.hex().upper(), r.antenna, r.rssi_dbm) for r in heard.reads} == {(EPC, 1, -61)}
    assert not (heard.troubles or heard.doubts or reader.transmitting)


@pytest.mark.parametrize(
    ("data", "extra"),
    [
        ("epc", {"data": EPC}),
        ("user", {"data": "00" * 12}),
        ("sensor", {"data": "015E0017"}),
        ("gb_code", {"data": EPC}),
    ],
)
def test_custom_inventory_brings_its_data(data, extra):
    reader, driver = bench(tags=())
    reader.field.add(EPC, gb=data == "gb_code")
    driver.start(InventoryOptions(mode="custom", data=data))
    assert run_for(driver, 0.2).reads[0].extra == extra


@pytest.mark.parametrize("mode", MODES)
def test_a_run_that_ends_with_the_first_empty_round_is_started_again(mode):
    reader, driver = bench("ends-when-empty", "old", "4-port", tags=())
    driver.registers[-1].write({"antennas": [1, 2]}, {})
    driver.start(InventoryOptions(mode=mode))
    run_for(driver, 1)
    reader.field.add(EPC, antenna=2)
    assert run_for(driver, 0.8).epcs() == {EPC}


def test_an_antenna_whose_turn_is_cut_short_keeps_it():
    reader, driver = bench("old", "8-port", tags=())
    driver.registers[-1].write({"antennas": [1, 2]}, {})
    for antenna in (1, 2):
        reader.field.add(f"{antenna:024X}", antenna)
    for _ in range(4):  # Each stop comes just as the second antenna has begun.
        driver.start(InventoryOptions())
        while sum(request[3] == 0x89 for request in driver.channel.link.sent) % 2:
            run_for(driver, 0.01)
        driver.stop()
    assert {read.antenna for read in driver.channel.listener.reads} == {1, 2}


@pytest.mark.parametrize("frame", [(0xE1, b""), (0x4E, b""), (0x89, b"\0")])
def test_warnings_and_keepalives_are_neither_trouble_nor_a_refusal_to_stop(frame):
    reader, driver = bench()
    driver.channel.link.spoil = lambda data: data + Frame(0, *frame).encode()
    driver.channel.link.receive = with_time_passing(driver.channel.link)
    driver.start(InventoryOptions())
    heard = run_for(driver, 0.2)
    driver.stop()
    assert heard.reads and not (heard.troubles or reader.transmitting)


def with_time_passing(link):
    receive = link.receive

    def slowly(timeout_s):
        link._now += 0.005
        return receive(timeout_s)

    return slowly


def test_a_reader_too_busy_to_answer_is_stopped_at_its_own_address():
    reader, driver = bench("busy")
    reader.ram.address = 7
    driver.start(InventoryOptions())
    link = driver.channel.link
    heard = link.receive(1) + link.receive(1)
    assert FAMILY.identify(link, 8, heard) is None
    assert FAMILY.identify(link, 7, heard).own_address == 7


def test_the_second_of_two_replies_is_not_taken_for_the_next_reads():
    reader, driver = bench(tags=(EPC, EPC))
    receive, pieces = driver.channel.link.receive, []

    def frame_by_frame(timeout_s):
        data = b"".join(pieces) or receive(timeout_s)
        size = data[1] + 2 if data else 0
        pieces[:] = [data[size:]]
        return data[:size] if timeout_s else pieces.insert(0, data[:size]) or b""

    driver.channel.link.receive = frame_by_frame
    tid = reader.field.tags[0].banks[2].hex().upper()
    assert do(driver, "read_tag", epc=EPC, bank="tid")["data"] == tid


def test_the_revision_is_learned_by_asking():
    later, old = bench()[1].capabilities(), bench("old")[1].capabilities()
    assert old - later == {"check_antenna"}
    assert later - old == {
        "carrier",
        "duty_cycle",
        "get_gpio",
        "keepalive_ms",
        "select",
        "set_gpio",
    }


def test_a_slow_getter_is_not_taken_for_a_missing_one():
    reader = Ucm60x()
    once(reader, 0x5C, 0.5)
    assert "duty_cycle" in connect(FAMILY, reader).capabilities()


@pytest.mark.parametrize("address", [0, 1])
def test_an_r2000_is_left_to_its_own_family_and_sent_nothing_but_72(address):
    link = DeviceLink(DEVICES["r2000"](address=address))
    assert FAMILY.identify(link, address, b"") is None and link.device.requests
    assert {request[3] for request in link.sent} == {0x72}


def test_an_alarm_between_request_and_reply_disturbs_neither():
    reader, driver = bench()
    reader.intercept = lambda _request: reader.reply(0xE1)
    assert driver.temperature() == 41 and driver.channel.listener.alarms == 1


def test_a_late_reply_is_not_taken_for_the_next_requests():
    reader, driver = bench()
    once(reader, 0x7B, 0.6)
    with pytest.raises(NoAnswer):
        driver.temperature()
    reader.temperature_c = 50
    assert driver.temperature() == 50


def test_a_record_that_noise_spoils_is_fetched_from_the_buffer_again():
    reader, driver = bench(tags=(EPC, OTHER))
    marks = [bytes.fromhex(OTHER)]
    driver.channel.link.spoil = lambda data: (
        data.replace(marks.pop(), bytes(12)) if marks and marks[0] in data else data
    )
    driver.start(InventoryOptions(mode="buffer"))
    run_for(driver, 0.2)
    driver.stop()
    assert driver.channel.listener.epcs() == {EPC, OTHER} and count(reader, 0x91) == 1


@pytest.mark.parametrize("quirk", ["", "silent-no-tag", "other-codes"])
def test_an_absent_tag_is_no_tag_and_the_match_is_cleared(quirk):
    reader, driver = bench(quirk)
    for command, bank in (("read_tag", "tid"), ("gb_read", "info")):
        assert failing(do, driver, command, epc=OTHER, bank=bank).code == "no_tag"
    assert reader.ram.match is None


def test_a_tag_whose_epc_only_begins_like_the_named_one_is_not_touched():
    reader, driver = bench()
    error = failing(do, driver, "write_tag", epc=EPC[:16], bank="user", offset=0, data="1234")
    assert "Another tag answered" in error.message and count(reader, 0x82) == 0


def test_two_tags_with_one_epc_are_not_changed():
    reader, driver = bench(tags=(EPC, EPC))
    assert "2 tags" in failing(do, driver, "write_epc", epc=EPC, new_epc=THIRD).message
    assert count(reader, 0x82) == 0


def test_a_match_lost_in_a_reboot_does_not_let_a_write_hit_every_tag():
    reader, driver = bench(tags=(EPC, OTHER))
    reader.intercept = lambda request: (
        setattr(reader.ram, "match", None) if request[3] == 0x86 else None
    )
    failing(do, driver, "kill_tag", epc=EPC, password="00000001")
    assert count(reader, 0x84) == 0


@pytest.mark.parametrize("fault", ["ignore", "mute"])
def test_a_write_whose_request_or_reply_is_lost_is_settled_by_reading_back(fault):
    reader, driver = bench()
    once(reader, 0x82, fault)
    assert do(driver, "write_tag", epc=EPC, bank="user", offset=1, data="BEEF")["verified"]
    once(reader, 0x82, fault)
    assert do(driver, "write_epc", epc=EPC, new_epc=THIRD)["new_epc"] == THIRD
    assert reader.field.tags[0].banks[USER][2:4] == b"\xbe\xef" and count(reader, 0x82) == 2


def test_a_write_right_after_custom_inventory_is_tried_again():
    _, driver = bench("write-after-custom")
    driver.start(InventoryOptions(mode="custom"))
    driver.stop()
    assert do(driver, "write_tag", epc=EPC, bank="user", offset=0, data="1234")["verified"]


def test_a_lock_or_kill_without_an_answer_is_not_sent_again():
    reader, driver = bench()
    reader.field.tags[0].banks[RESERVED][:4] = b"\0\0\0\1"
    once(reader, 0x83, "mute")
    assert failing(do, driver, "lock_tag", epc=EPC, area="user").code == "outcome_unknown"
    once(reader, 0x84, "mute")
    assert failing(do, driver, "kill_tag", epc=EPC, password="00000001").code == "outcome_unknown"
    assert (count(reader, 0x83), count(reader, 0x84), reader.ram.match) == (1, 1, None)


def test_a_wrong_password_is_not_tried_again():
    reader, driver = bench()
    error = failing(do, driver, "read_tag", epc=EPC, bank="user", password="12345678")
    assert (error.code, error.reader_code, count(reader, 0x81)) == (
        "access_denied",
        0x40,
        2,
    )  # Find, read.


def test_a_new_access_password_is_read_back_with_itself():
    reader, driver = bench()
    do(driver, "write_tag", epc=EPC, bank="reserved", offset=2, data="11111111")
    do(driver, "write_tag", epc=EPC, bank="reserved", offset=3, data="2222", password="11111111")
    assert reader.field.tags[0].banks[RESERVED][4:].hex() == "11112222"


@pytest.mark.parametrize("new", ["1234", "12345678" * 2, "12345678" * 8])
def test_a_new_epc_of_any_length_keeps_the_pc_right(new):
    reader, driver = bench(tags=())
    tag = reader.field.add(EPC, epc_bits=256)
    tag.banks[1][3] = 0x42
    do(driver, "write_epc", epc=EPC, new_epc=new)
    assert (tag.epc.hex(), tag.pc) == (new, bytes([len(new) // 4 << 3, 0x42]))


def test_a_write_into_the_epc_is_read_back_under_the_new_name():
    reader, driver = bench(tags=())
    reader.field.add(EPC, epc_bits=128)
    result = do(driver, "write_tag", epc=EPC, bank="epc", offset=7, data="FFFF")
    assert result["new_epc"] == EPC[:-4] + "FFFF"
    longer = do(driver, "write_tag", epc=result["new_epc"], bank="epc", offset=1, data="3800")
    assert longer["new_epc"] == result["new_epc"] + "0000"


@pytest.mark.parametrize("revision", ["", "old"])
def test_a_tag_is_found_on_whichever_antenna_sees_it(revision):
    reader, driver = bench("4-port", revision, tags=())
    reader.field.add(EPC, antenna=3)
    driver.registers[-1].write({"antennas": [1, 3]}, {})
    before = list(reader.ram.antennas)
    assert do(driver, "read_tag", epc=EPC, bank="epc", offset=2)["data"] == EPC
    assert reader.ram.antennas == before


def test_an_upgrade_packet_without_an_answer_is_not_sent_again():
    reader, driver = bench()
    once(reader, 0x4C, "mute", skip=1)
    with pytest.raises(Failure, match="at byte 200 of 1000"):
        driver.upgrade("application", bytes(1000), lambda _sent: None)
    assert count(reader, 0x4C) == 2
