"""The buzzer, the pins and the tag mode, through the whole daemon in simulated time."""

import pytest

from tests.support.simulated import Gateway
from tests.support.site import EPC

BUZZING = pytest.mark.parametrize("family", ["ucm60x", "id01"])


def beeps(device):
    return bool(device.ram.buzzer) if hasattr(device, "ram") else device.beep_on_read


@BUZZING
def test_a_silenced_buzzer_stays_so(family):
    gateway = Gateway.online(family, tags=[EPC], settings={"buzzer": False})
    assert not beeps(gateway.device) and gateway.state["settings"]["buzzer"] is False
    for reboot in (lambda: gateway.device.power_cycle(off_s=8), lambda: gateway.do("reboot")):
        reboot()
        gateway.run(30)
        assert not beeps(gateway.device)
    assert gateway.device.flash_writes == 0


def test_a_ucm60x_never_beeps_at_a_read_once_silenced():
    gateway = Gateway.online(tags=[EPC], settings={"buzzer": False})
    gateway.device.reboot()
    gateway.run(15)
    assert bytes.fromhex("A004007A00E2") in gateway.device.requests
    assert gateway.device.transmitting and gateway.device.beeps == 0


@BUZZING
def test_beep_with_on_read_changes_the_setting(family):
    gateway = Gateway.online(family, settings={"buzzer": False})
    for on in (True, False):
        assert gateway.do("beep", on_read=on) == {"on_read": on}
        gateway.run(30)
        assert beeps(gateway.device) == gateway.state["settings"]["buzzer"] == on


def test_what_cannot_beep_says_so():
    assert Gateway.online().fail("beep")["code"] == "unsupported"
    assert Gateway.online("m100").fail("beep", on_read=False)["code"] == "unsupported"
    gateway = Gateway.online("ucm60x", "no-buzzer")
    assert gateway.fail("beep", on_read=False)["setting"] == "buzzer"
    assert gateway.session.online and "buzzer" not in gateway.state["settings"]


@pytest.mark.parametrize("quirks", [(), ("four-byte-61",)])
def test_a_pin_is_set_by_either_form_of_61(quirks):
    gateway = Gateway.online("ucm60x", *quirks)
    gateway.do("set_gpio", pin=3, value=True)
    gateway.do("set_gpio", pin=1, value=True)
    gateway.do("set_gpio", pin=3, value=False)
    sent = [request[4:-1] for request in gateway.device.requests if request[3] == 0x61]
    assert gateway.device.gpio == b"\1\0\0\0" and sent[0] == b"\3\1"


def test_a_refused_pin_does_not_make_four_levels_go_to_firmware_that_takes_two_bytes():
    gateway = Gateway.online("ucm60x")
    gateway.device.once(0x61, "refuse")
    assert gateway.fail("set_gpio", pin=2, value=True)["reader_code"] == "0x11"
    assert {len(request) for request in gateway.device.requests if request[3] == 0x61} == {7}


def test_a_crash_during_tag_access_does_not_leave_single_tag_mode_for_a_save_to_keep():
    gateway = Gateway.online("ucm60x", "multi-tag", tags=[EPC])
    device = gateway.device

    def crash(request):
        if request[3] == 0x81:  # Nothing that the dying daemon sends still arrives.
            gateway.port.plugged, device.intercept = False, lambda _request: None

    device.intercept = crash
    gateway.ask("read_tag", epc=EPC, bank="tid")
    assert not device.ram.multi_tag
    gateway.port.plugged = True
    gateway.start()
    gateway.until(lambda: gateway.session.online)
    assert gateway.do("save", force=True)["saved"]
    assert device.ram.multi_tag and device.flash.multi_tag
