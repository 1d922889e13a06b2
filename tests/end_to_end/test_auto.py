"""Finding readers of any family, and running several on one gateway."""

import itertools
import tomllib

import pytest

from agent.line.line import Line
from agent.line.probing import Prober, usual_bauds
from agent.protocols.registry import FAMILIES
from agent.simulator.field import Field
from agent.simulator.registry import DEVICES
from agent.simulator.wire import Wire
from tests.support.program import run
from tests.support.simulated import MemoryPort, SimulatedClock
from tests.support.site import EPC, OTHER, THIRD

EVERY_QUIRK = [(family, q) for family, kind in DEVICES.items() for q in (None, *kind.QUIRKS)]
PLACES = [(family, baud) for family in FAMILIES for baud in (115200, 9600)]


class SilentLink:
    """Keeps what is sent. Every wait is over at once."""

    delay_s = 0.0

    def __init__(self):
        self.sent = []
        self.send, self.now = self.sent.append, itertools.count().__next__

    def receive(self, _timeout_s):
        return b""


def probe(device, address=0):
    """The family found, at which rate, and after how many simulated seconds."""
    clock, families = SimulatedClock(), list(FAMILIES.values())
    link = Line(MemoryPort("/dev/simulated", [device], clock), clock=clock)
    link.open(device.baud)
    began, prober = link.now(), Prober(link)
    for baud in usual_bauds(families):
        if driver := prober.try_at(families, baud, address):
            return driver.identity.protocol, baud, link.now() - began
    return None, None, link.now() - began


def with_tag(family, quirk=None, **options):
    device = DEVICES[family](quirks=filter(None, [quirk]), **options)
    device.field.add(EPC)
    return device


@pytest.mark.parametrize(("family", "quirk"), [c for c in EVERY_QUIRK if c[1] != "r2000"])
def test_every_reader_is_found_within_ten_seconds_and_is_not_changed(family, quirk):
    for baud in (115200, 9600)[: 1 if quirk == "hangs-on-wrong-rate" else 2]:
        device = with_tag(family, quirk, baud=baud)
        before = with_tag(family, None if quirk == "asleep" else quirk, baud=baud).snapshot()
        protocol, rate, seconds = probe(device)
        assert (protocol, rate) == (family, baud) and seconds < 10
        assert device.snapshot() == before


@pytest.mark.parametrize("baud", [115200, 9600])
def test_a_sleeping_m100_that_is_slow_to_wake_is_found(baud):
    device = DEVICES["m100"](quirks=["asleep", "slow-wake", "aa-dd"], baud=baud)
    protocol, rate, seconds = probe(device)
    assert (protocol, rate) == ("m100", baud) and seconds < 10


@pytest.mark.parametrize(
    ("family", "quirk", "own_address"),
    [
        ("ucm60x", None, 0),
        ("ucm60x", None, 0x6A),  # Where an id01 request has its command.
        ("ucm60x", "r2000", 0),
        ("m100", None, 0),
        ("m100", "aa-dd", 0),
        ("id01", None, 0),
        ("id01", "polled", 9),
    ],
)
def test_no_request_of_any_probe_changes_a_reader_at_any_address(family, quirk, own_address):
    device = with_tag(family, quirk, address=own_address)
    device.now, before = 100.0, device.snapshot()
    for address in range(256):
        link = SilentLink()
        assert not any(asking.identify(link, address, b"") for asking in FAMILIES.values())
        for request in link.sent:
            device.receive(request)
            device.advance(device.now + 0.02)
    assert device.requests and device.snapshot() == before


@pytest.mark.parametrize(("family", "baud"), PLACES)
def test_probe_prints_a_block_to_paste(tmp_path, family, baud):
    device = with_tag(family, baud=baud)
    before = device.snapshot()
    with Wire([device], tmp_path / "tty") as wire:
        result = run("probe", wire.port)
    assert result.returncode == 0 and "# model: " in result.stdout, result.stderr
    table = tomllib.loads(result.stdout)["readers"]["door"]
    assert (table["protocol"], table["baud"]) == (family, baud) and device.snapshot() == before


def test_mixed_families_are_found_and_one_failing_stalls_no_other(site):
    readers = {
        f"{family}-{baud}": site.reader(
            name=f"{family}-{baud}", device=DEVICES[family](baud=baud), protocol="auto"
        )
        for family, baud in PLACES
    }
    site.start()
    for name in readers:
        state = site.wait(f"{name}/state", inventory="running")
        assert f"{state['protocol']}-{state['baud']}" == name

    failing = [name for name in readers if name.endswith("9600")]
    for name in failing:
        readers[name].hung = True
    for epc in (EPC, OTHER):  # While they are being missed, and while they are being looked for.
        for name in readers.keys() - failing:
            readers[name].field.add(epc)
            site.wait(f"{name}/tag", epc=epc)
            assert site.do("read_tag", name, epc=epc, bank="tid", words=2)["data"] == "E2801170"
        for name in failing:
            site.wait_status(f"{name}/status", "offline")
    for name in failing:
        readers[name].hung = False
        readers[name].field.add(THIRD)
    for name in failing:
        site.wait(f"{name}/tag", epc=THIRD)
    assert not any(site.published(f"{name}/alarm") for name in readers.keys() - failing)


def test_another_reader_in_its_place_is_noticed(site):
    successors = {"ucm60x": "m100", "m100": "id01", "id01": "ucm60x"}
    for family in successors:
        site.reader(name=family, family=family, protocol="auto")
    site.start()
    for name, family in successors.items():
        with site.wires[name].lock:
            site.wires[name].devices[:] = [with_tag(family, field=Field(1))]
    for name, family in successors.items():
        site.wait(f"{name}/tag", epc=EPC)
        state = site.wait(f"{name}/state", protocol=family, inventory="running")
        assert ("power_level" in state["capabilities"]) == (family == "id01")
