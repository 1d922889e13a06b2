"""What is special to an id01, from the serial line to the broker."""

from tests.support.site import EPC, EVERYTHING, OTHER
from tests.support.waiting import until


def test_settings_need_save_and_cost_only_their_bytes_and_one_reset(site):
    reader = site.reader("temperature-records", family="id01", settings={"power_level": 100})
    reader.field.add(EPC).temperature_c = -4.5
    site.start()
    arrived = site.wait("door/tag")
    assert (arrived["temperature_c"], arrived["signal"]) == (-4.5, 31) and "rssi_dbm" not in arrived
    assert "save = true" in site.do("get_state")["refused"]["power_level"]
    assert "save = true" in site.fail("configure", settings={"wiegand_bits": 34})["message"]
    assert (reader.written, reader.boots) == ([], 0)

    settings = {"wiegand_bits": 34, "wiegand_pulse_us": 100, "region": "eu"}
    assert site.do("configure", settings=settings, save=True)["saved"]
    assert not site.do("configure", settings=settings, save=True)["saved"]
    reader.field.add(OTHER)
    site.wait("door/tag", epc=OTHER)
    assert (reader.written, reader.boots) == ([0x65, 0x73, 0xCE], 1)
    assert site.do("get_state")["flash_writes"] == 1 and site.story() == ["arrived"]


def test_a_change_cut_short_by_a_crash_gets_its_reset_at_the_next_start(site):
    reader = site.reader(family="id01", save=True, settings={"power_level": 100})
    reader.intercept = lambda request: "ignore" if request[2] == 0x65 else None
    daemon = site.start(wait=False)
    until(lambda: reader.written, "the write")
    daemon.kill()
    reader.intercept = lambda _request: None
    reader.field.add(EPC)
    site.start()
    site.wait("door/tag", epc=EPC)
    assert (reader.active[0x65], reader.written, reader.boots) == (100, [0x65], 1)
    assert site.do("get_state")["unsaved"] == []


def test_an_empty_field_and_commands_cause_no_resets(site):
    reader = site.reader(family="id01")
    reader.field.add(EPC)
    site.start(allow=EVERYTHING)
    site.wait("door/tag")
    assert "any_tag" in site.fail("write_epc", epc=EPC, new_epc=OTHER)["message"]
    assert site.do("initialize_tag", any_tag=True) == {"epc": EPC, "new_epc": "0" * 24}
    reader.field.tags, reader.triggered = [], True
    assert site.do("get_trigger") == {"triggered": True}
    site.do("set_relay", on=True)
    site.do("beep")
    site.let_pass(2.5)
    assert (reader.boots, reader.beeps) == (0, 1) and reader.relay and reader.transmitting
    assert "save" in site.fail("set_baud", baud=19200)["message"]


def test_a_unit_that_never_answers_publishes_tags_and_its_silence_is_no_outage(site):
    reader = site.reader("mute", "length-records", family="id01", protocol="auto")
    reader.field.add("ABCD1234")
    daemon = site.start()
    site.wait("door/tag", epc="ABCD1234")
    assert site.fail("read_tag", bank="tid")["code"] == "unsupported"
    reader.field.tags = []
    site.wait("door/tag", event="departed")
    assert daemon.stop() == 0

    site.start()  # This time there is no tag to know it by.
    reader.field.add(EPC)
    site.wait("door/tag", epc=EPC)
    assert site.latest("door/state")["protocol"] == "id01" and not site.published("door/alarm")
