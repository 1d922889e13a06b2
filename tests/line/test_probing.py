"""Every reader is found, and no probe changes any."""

import functools

import pytest

from agent.line.probing import Prober
from agent.protocols.registry import FAMILIES
from agent.simulator.registry import DEVICES
from tests.line.finding import line_to, probe, with_tag
from tests.support.links import DeviceLink
from tests.support.simulated import Gateway

EVERY_QUIRK = [(family, q) for family, kind in DEVICES.items() for q in (None, *kind.QUIRKS)]
SHARING = [name for name, family in FAMILIES.items() if family.shares_line]


class SilentLink:
    """Keeps what is sent, and when."""

    delay_s = time = 0.0
    baud = 115200

    def __init__(self):
        self.sent = []

    def now(self):
        return self.time

    def send(self, data):
        self.sent.append((self.time, data))

    def receive(self, timeout_s):
        self.time += timeout_s + 1e-6
        return b""


@functools.cache
def unanswered_probes():
    """All that the families send for any address, each with the pause before it."""
    link = SilentLink()
    for address in range(256):
        assert not any(family.identify(link, address, b"") for family in FAMILIES.values())
    times = [0, *(at for at, _ in link.sent)]
    return [(at - before, data) for before, (at, data) in zip(times, link.sent, strict=False)]


def quiet(family, address):
    """With no tag in reach of an id01's stream, which would take all of the test's time."""
    device = DEVICES[family](quirks=["polled"] * (family == "id01"), address=address)
    device.field.add("E28011700000020F11223344")
    return device


@pytest.mark.parametrize(("family", "quirk"), EVERY_QUIRK)
def test_every_reader_is_found_in_time_and_is_not_changed(family, quirk):
    factory = FAMILIES[family].bauds[0]
    for baud in {factory} if quirk == "hangs-on-wrong-rate" else {factory, 115200, 9600}:
        device = with_tag(family, quirk, baud=baud)
        before = with_tag(family, None if quirk == "asleep" else quirk, baud=baud).snapshot()
        driver, rate, seconds = probe(device)
        assert (driver.identity.protocol, rate) == (family, baud)
        assert seconds < (5 if baud == factory else 10) and device.snapshot() == before


@pytest.mark.parametrize("family", FAMILIES)
def test_the_daemon_reads_within_five_seconds_from_a_reader_as_it_left_the_factory(family):
    gateway = Gateway(with_tag(family))
    assert gateway.until(lambda: gateway.story() == ["arrived"]) < 5
    assert gateway.device.flash_writes == 0


@pytest.mark.parametrize("baud", [115200, 9600])
def test_a_sleeping_m100_that_is_slow_to_wake_is_found(baud):
    driver, rate, seconds = probe(with_tag("m100", "asleep", "slow-wake", "aa-dd", baud=baud))
    assert (driver.identity.protocol, rate) == ("m100", baud)
    assert seconds < (5 if baud == 115200 else 10)


@pytest.mark.parametrize("family", DEVICES)
def test_no_probe_for_any_address_changes_a_reader_at_any_address(family):
    """Each different request once, at each of the reader's own addresses."""
    requests = list(dict.fromkeys(data for _, data in unanswered_probes()))
    for own_address in range(255):
        device = quiet(family, own_address)
        device.now, before = 100.0, device.snapshot()
        for request in requests:
            if device.split(request)[0]:
                device.receive(request)
                device.advance(device.now + 0.15)
        assert device.requests and device.snapshot() == before, own_address


@pytest.mark.parametrize("own_address", [0, 0x6A, 0x72])
@pytest.mark.parametrize("family", DEVICES)
def test_nor_do_probes_that_run_into_each_other(family, own_address):
    device = quiet(family, own_address)
    device.now, before = 100.0, device.snapshot()
    for pause_s, request in unanswered_probes():
        device.advance(device.now + pause_s)
        device.receive(request)
    assert device.requests and device.snapshot() == before


@pytest.mark.parametrize("family", DEVICES)
def test_nor_do_probes_that_the_reader_answers(family):
    """An id01 numbered 114 takes the address of an A0 probe for a command: 99 rewrites a tag."""
    device = quiet(family, 0x72)
    link, before = DeviceLink(device), device.snapshot()
    for address in range(256):
        for asking in FAMILIES.values():
            driver = asking.identify(link, address, b"")
            assert driver is None or driver.identity.protocol == family
    assert device.snapshot() == before


@pytest.mark.parametrize("address", [0x50, 0x65, 0x99, 0xA8])
def test_nor_is_a_streaming_id01_numbered_114_stopped(address):
    device = with_tag("id01", address=114)
    line, before = line_to(device), device.snapshot()
    assert not Prober(line).try_at([FAMILIES["ucm60x"], FAMILIES["r2000"]], 9600, address)
    assert device.snapshot() == before and device.transmitting


@pytest.mark.parametrize("family", SHARING)
def test_each_of_several_on_a_line_is_found_by_its_address(family):
    addresses = (1, 0x72, 0x99, 0xFE)
    for address in addresses:
        driver, _, _ = probe(*(with_tag(family, address=a) for a in addresses), address=address)
        assert (driver.identity.protocol, driver.own_address) == (family, address)
