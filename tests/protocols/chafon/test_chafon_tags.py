"""Tag access. What all families share is in test_tag_access.py."""

import pytest

from agent.protocols.chafon import FAMILY
from agent.simulator.chafon import Chafon
from agent.simulator.field import RESERVED, Field
from tests.protocols.chafon.units import DIALECTS, codes
from tests.support.links import connect, do, failing
from tests.support.site import EPC


def bench(*quirks, seed=0):
    device = Chafon(Field(seed), quirks)
    return device, device.field.add(EPC), connect(FAMILY, device)


@pytest.mark.parametrize("seed", range(10))
def test_a_longer_epc_with_the_same_beginning_is_never_touched(seed):
    device, _, driver = bench(seed=seed)
    longer = device.field.add(EPC + "0001")
    write = {"epc": EPC, "bank": "user", "offset": 0, "data": "BEEF"}
    assert failing(do, driver, "write_tag", **write).code == "invalid"
    device.field.remove(EPC)
    assert failing(do, driver, "write_tag", **write).code == "no_tag"
    assert not any(longer.banks[3])


@DIALECTS
def test_long_writes_and_locks_of_all_areas_outlast_a_flaky_link(unit):
    _, tag, driver = bench(*unit, "flaky")
    data = bytes(range(128)).hex().upper()
    do(driver, "write_tag", epc=EPC, bank="user", offset=0, data=data)
    assert do(driver, "read_tag", epc=EPC, bank="user", words=64)["data"] == data
    tag.banks[RESERVED][4:] = b"\x11" * 4
    assert failing(do, driver, "lock_tag", epc=EPC, area="all").code == "access_denied"
    do(driver, "lock_tag", epc=EPC, area="all", password="11111111")
    locked = dict.fromkeys(("kill_password", "access_password", "epc", "user"), (True, False))
    assert tag.locks == locked | {"tid": (True, True)}


def test_what_a_request_cannot_name_is_refused_before_anything_is_written():
    device, _, driver = bench()
    for command, arguments in [
        ("write_epc", {"new_epc": "12" * 32}),
        ("write_tag", {"bank": "user", "offset": 255, "data": "BEEFBEEF"}),
        ("read_tag", {"bank": "user", "antenna": 2}),
    ]:
        assert failing(do, driver, command, epc=EPC, **arguments).code == "invalid"
    assert 0x03 not in codes(device)


def test_a_late_answer_is_not_taken_for_that_of_the_next_read():
    for skip in range(10):
        device, tag, driver = bench()
        device.once(0x02, 1.2, skip=skip)
        word = do(driver, "read_tag", epc=EPC, bank="tid", words=1)["data"]
        assert word == tag.banks[2][:2].hex().upper()
