"""Faults that strike between the requests of one operation."""

import pytest

from agent.simulator.id01 import Id01
from tests.support.reading import reading
from tests.support.simulated import BRIDGE, Gateway
from tests.support.site import EPC, OTHER

SETTINGS = {"power_dbm": 18, "region": "eu"}


def reboot_at(device, number):
    """Just as that request comes."""
    left = [number]

    def intercept(_request):
        left[0] -= 1
        if left[0] == 0:
            device.reboot()

    device.intercept = intercept


@pytest.mark.parametrize(
    ("family", "mode", "command", "arguments"),
    [
        ("ucm60x", "buffer", "start", {}),
        ("ucm60x", "stream", "carrier", {"duration_s": 0.5}),
        ("ucm60x", "stream", "read_tag", {"epc": EPC, "bank": "tid"}),
        ("m100", "poll", "read_tag", {"epc": EPC, "bank": "tid"}),
        ("m100", "poll", "carrier", {"duration_s": 0.5}),
    ],
)
def test_a_reboot_at_any_step_lets_nothing_be_sent_at_the_factorys_power(
    family, mode, command, arguments
):
    for number in range(1, 13):
        gateway = reading(family, tags=[EPC], settings=SETTINGS, inventory={"mode": mode})
        if command == "start":
            gateway.do("stop")
        reboot_at(gateway.device, number)
        gateway.ask(command, **arguments)
        gateway.run(4)
        assert {(t.power, t.region) for t in gateway.device.transmissions} == {(18, "eu")}, number


def test_a_reboot_at_any_step_of_a_change_does_not_bring_the_buzzer_back():
    for number in range(1, 13):
        gateway = reading("ucm60x", tags=[EPC], settings=SETTINGS | {"buzzer": False})
        reboot_at(gateway.device, number)
        gateway.ask("configure", settings={"power_dbm": 16})
        gateway.run(3)
        assert gateway.device.transmitting and not gateway.device.beeps, number


def test_a_buffers_tags_count_though_it_cannot_be_cleared():
    gateway = reading("ucm60x", inventory={"mode": "buffer"})
    gateway.device.field.add(EPC)
    gateway.until(lambda: gateway.device.reports)
    gateway.device.faults.refused = {0x93}
    gateway.run(1)
    assert gateway.story(epc=EPC) == ["arrived"]


def test_tags_depart_from_a_reader_that_answers_only_between_its_rounds():
    table = {"inventory": {"mode": "switch"}}
    gateway = reading("ucm60x", "busy", **table)
    gateway.device.once(0x87, "ignore")  # So that it does answer once while it seems to read.
    gateway.run(5)
    gateway.device.field.pass_by(EPC, gateway.clock.time, 2)
    gateway.run(20)
    assert gateway.story(epc=EPC) == ["arrived", "departed"]


def test_an_id01_that_used_to_answer_is_not_taken_for_a_mute_one():
    gateway = reading("id01", tags=[EPC])
    gateway.device.once(0x6A, "mute", times=6)
    gateway.start()
    gateway.until(lambda: gateway.session.online)
    assert gateway.session.connected.driver.identity.answers


def test_an_id01_that_was_taken_for_a_mute_one_gets_its_commands_while_it_streams():
    device = Id01()
    device.field.add(EPC)
    device.once(0x6A, "mute", times=4)
    gateway = Gateway(device, protocol="id01")
    gateway.until(lambda: gateway.session.online)
    assert "read_tag" not in gateway.state["capabilities"]
    gateway.until(lambda: "read_tag" in gateway.state["capabilities"], timeout_s=10)


def test_old_records_that_a_stall_holds_up_on_a_new_connection_make_no_arrival():
    gateway = reading("id01", port=BRIDGE, tags=[EPC])
    bridge = gateway.port.bridge
    bridge.backlog_bytes = 4000
    gateway.port.close()
    gateway.device.field.pass_by(OTHER, gateway.clock.time, 0.5)
    gateway.port.rest(0)
    gateway.port.rest(1)
    bridge.stall(0.3)
    gateway.start()
    gateway.run(5)
    assert gateway.session.online and not gateway.story(epc=OTHER)


@pytest.mark.parametrize("family", ["id01", "m100"])
def test_a_probe_that_arrives_garbled_is_no_outage(family):
    gateway = reading(family, inventory={"mode": "poll", "period_ms": 1500})
    for skip in range(12):
        gateway.device.once(None, "garble", skip)
        gateway.run(5)
    assert not gateway.story(event="raised")


def test_records_count_though_the_fetch_in_which_they_came_fails():
    gateway = reading("id01", inventory={"mode": "buffer"})
    device = gateway.device
    record = bytes.fromhex(f"0000{EPC}0161FF")
    device.intercept = lambda r: (
        (device.emit(record) and "ignore") if r[2] in (0xA6, 0xFF) else None
    )
    gateway.run(5)
    assert gateway.story(epc=EPC) == ["arrived"]


def test_records_that_all_fail_raise_an_alarm_under_a_reader_that_is_only_listened_to():
    gateway = reading("id01", "mute", tags=[EPC, OTHER])
    gateway.device.faults.garbled_frames = 1
    gateway.until(lambda: gateway.story(alarm="line_garbled"), timeout_s=15)


def test_an_m100_keeps_its_channel_through_a_change_of_region():
    gateway = reading("m100", settings={"region": "eu", "channel": 3})
    gateway.do("configure", settings={"region": "us"})
    assert (gateway.device.ram.region, gateway.device.ram.channel) == (2, 3)


def test_a_second_reboot_at_any_step_of_setting_an_m100_up_again_is_noticed():
    for number in range(1, 25):
        gateway = reading("m100", settings=SETTINGS | {"channel": 3})
        gateway.device.reboot()
        reboot_at(gateway.device, number)
        gateway.run(12)
        assert {(t.power, t.region) for t in gateway.device.transmissions} == {(18, "eu")}, number


def test_an_id01s_other_words_are_not_taken_for_a_tid_that_they_resemble():
    gateway = reading("id01", tags=[EPC, OTHER])
    gateway.device.field.tags[0].banks[2][4] = 0xE2
    assert "2 tags" in gateway.fail("read_tag", epc=EPC, bank="tid", words=4)["message"]


def test_an_r2000s_refusal_is_not_taken_for_its_power_of_17_dbm():
    gateway = reading("r2000", "refuses-unknown", settings={"power_dbm": 17})
    gateway.start()
    gateway.until(lambda: gateway.session.online)
    gateway.do("configure", settings={"power_dbm": 18})
    assert gateway.state["settings"]["power_dbm"] == gateway.device.radio().power == 18
