"""Finding readers of any family, and running several on one gateway."""

import itertools
import tomllib

import pytest

from agent.protocols.registry import FAMILIES
from agent.simulator.field import Field
from agent.simulator.registry import DEVICES
from agent.simulator.wire import Wire
from tests.line.finding import with_tag
from tests.support.program import run
from tests.support.site import EPC, OTHER, THIRD

PLACES = [(family, baud) for family in FAMILIES for baud in (115200, 9600)]
FACTORY = [(name, family.bauds[0]) for name, family in FAMILIES.items()]


@pytest.mark.parametrize(("family", "baud"), FACTORY)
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
            readers[name].field.remove(epc)
        for name in failing:
            site.wait_status(f"{name}/status", "offline")
    for name in failing:
        readers[name].hung = False
        readers[name].field.add(THIRD)
    for name in failing:
        site.wait(f"{name}/tag", epc=THIRD)
    assert not any(site.published(f"{name}/alarm") for name in readers.keys() - failing)


def test_another_reader_in_its_place_is_noticed(site):
    successors = dict(itertools.pairwise([*FAMILIES, *FAMILIES][: len(FAMILIES) + 1]))
    for family in successors:
        site.reader(name=family, family=family, protocol="auto")
    site.start()
    for name, family in successors.items():
        with site.wires[name].lock:
            site.wires[name].devices[:] = [with_tag(family, field=Field(99))]
    for name, family in successors.items():
        site.wait(f"{name}/tag", epc=EPC)
        state = site.wait(f"{name}/state", protocol=family, inventory="running")
        assert ("power_level" in state["capabilities"]) == (family == "id01")
