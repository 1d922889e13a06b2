"""An r2000 that reboots, is slow or loses an antenna at the worst moment."""

import copy
from dataclasses import replace

import pytest

from agent.protocols.r2000 import FAMILY
from agent.simulator.field import RESERVED, Field
from agent.simulator.r2000 import R2000
from tests.support.links import connect, do, failing
from tests.support.reading import reading
from tests.support.simulated import Gateway
from tests.support.site import EPC, OTHER

changes = pytest.mark.parametrize(
    ("command", "arguments", "code"),
    [
        ("write_tag", {"bank": "user", "offset": 0, "data": "BEEF"}, 0x82),
        ("lock_tag", {"area": "user"}, 0x83),
        ("kill_tag", {"password": "11111111"}, 0x84),
    ],
)


def two_tags():
    device = R2000(Field(chance=1))
    tags = [device.field.add(epc) for epc in (EPC, OTHER)]
    for tag in tags:
        tag.banks[RESERVED][:4] = b"\x11" * 4
    return device, *tags


def memory(tag):
    return copy.deepcopy((tag.banks, tag.locks, tag.killed))


@changes
def test_a_reboot_after_a_slow_read_back_of_the_match_reaches_no_other_tag(
    command, arguments, code
):
    device, tag, other = two_tags()
    before, driver, due = (memory(tag), memory(other)), connect(FAMILY, device), [True]

    def intercept(request):
        looks = [each[3] for each in device.requests].count(0x81) - (code == 0x82)
        if request[3] == 0x77 and looks > 8 and due:
            due.pop()
            device.reboot()
        return 0.25 if request[3] in (0x81, 0x86) and looks >= 8 and due else None

    device.intercept = intercept
    do(driver, command, epc=EPC, **arguments)
    assert not due and memory(tag) != before[0] and memory(other) == before[1]
    codes = [request[3] for request in device.requests]
    assert codes[codes.index(code) - 1] == 0x86


@changes
def test_a_change_that_did_reach_another_tag_names_it(command, arguments, code):
    device, _, _ = two_tags()
    driver = connect(FAMILY, device)
    device.intercept = lambda request: (
        setattr(device, "match", None) if request[3] == code else None
    )
    failure = failing(do, driver, command, epc=EPC, **arguments)
    assert failure.code == "outcome_unknown" and OTHER in failure.message


@pytest.mark.parametrize("mode", ["stream", "switch"])
def test_tags_depart_while_one_of_two_antennas_is_missing_but_not_while_both_are(mode):
    table = {"settings": {"antennas": [1, 2]}, "inventory": {"mode": mode}}
    gateway = reading("r2000", "4-port", tags=[EPC], **table)
    gateway.device.missing_antennas = {1, 2}
    gateway.run(15)
    assert gateway.story(epc=EPC) == ["arrived"]
    gateway.device.missing_antennas = {2}
    gateway.run(3)
    gateway.device.field.remove(EPC)
    gateway.until(lambda: gateway.story(epc=EPC) == ["arrived", "departed"], 8)
    assert gateway.story(alarm="antenna_missing") == ["raised"]


def test_a_unit_whose_empty_round_takes_a_second_is_waited_for():
    device = R2000()
    device.timing = replace(device.timing, round_s=(1, 1))
    device.field.add(EPC)
    gateway = Gateway(device, protocol="r2000")
    gateway.run(5)
    device.field.remove(EPC)
    gateway.run(20)
    assert gateway.story() == ["arrived", "departed"]
