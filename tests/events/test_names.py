"""`set_name` and `get_names`, in simulated time."""

from datetime import datetime

import pytest

from agent.events import labels
from agent.model.clock import timestamp
from agent.simulator.registry import DEVICES
from tests.support.simulated import Gateway
from tests.support.site import EPC, OTHER


def seconds(time):
    return datetime.fromisoformat(time).timestamp()


def named(gateway, epc=EPC):
    return next(tag for tag in gateway.do("get_names")["tags"] if tag["epc"] == epc)


def set_name(gateway, epc, name):
    """`Gateway.do` has a `name` of its own."""
    answers = []
    request = {"id": f"{gateway.clock.time}", "command": "set_name"}
    gateway.readers.submit("door", {**request, "epc": epc, "name": name}, answers.append)
    gateway.run(0.2)
    return answers[0].get("result") or answers[0]["error"]


def with_files(gateway, **changes):
    gateway.config |= changes
    gateway.reload()


def visit(gateway, epc=EPC, stay_s=2):
    """Returns the departure."""
    before = gateway.story(epc=epc).count("departed")
    gateway.device.field.add(epc)
    gateway.run(stay_s)
    gateway.device.field.remove(epc)
    gateway.until(lambda: gateway.story(epc=epc).count("departed") > before)
    return [event for _, event in gateway.events if event["event"] == "departed"][-1]


def test_a_given_name_wins_over_the_files_until_it_is_removed():
    gateway = Gateway.online()
    with_files(gateway, names={EPC: "From the file"})
    assert set_name(gateway, EPC.lower(), " Drill ") == {"epc": EPC, "name": "Drill"}
    assert visit(gateway)["name"] == "Drill"
    with_files(gateway, names={EPC: "Edited"})
    gateway.start()
    assert visit(gateway, stay_s=5)["name"] == "Drill"
    assert set_name(gateway, EPC, None) == {"epc": EPC, "name": "Edited"}
    with_files(gateway, names={})
    gateway.start()
    assert gateway.do("get_names") == {"count": 0, "tags": []}
    assert "name" not in visit(gateway, stay_s=5)


def test_naming_needs_its_permission_and_no_reader():
    gateway = Gateway(DEVICES["m100"]())
    gateway.port.plugged = False
    gateway.until(lambda: gateway.story(alarm="reader_offline"))
    assert set_name(gateway, EPC, "Drill")["name"] == "Drill"
    never = {"epc": EPC, "name": "Drill", "present": False, "readers": [], "last_seen": None}
    assert named(gateway) == never
    with_files(gateway, allow=["read", "control", "configure", "write"])
    assert set_name(gateway, EPC, "Saw")["code"] == "forbidden"


@pytest.mark.parametrize(
    ("epc", "name", "culprit"),
    [("ABCDEF", "a", "epc"), ("xyz!", "a", "epc"), (EPC, " ", "name"), (EPC, "n" * 201, "name")],
    ids=["6 digits", "no hex", "blank", "long"],
)
def test_a_wrong_name_is_refused(epc, name, culprit):
    error = set_name(gateway := Gateway.online(), epc, name)
    assert error["code"] == "invalid" and error["message"].startswith(culprit)
    assert gateway.do("get_names")["count"] == 0


def test_given_names_are_bounded(monkeypatch):
    monkeypatch.setattr(labels, "MAX_GIVEN_NAMES", 1)
    set_name(gateway := Gateway.online(), EPC, "Drill")
    assert "at most 1" in set_name(gateway, OTHER, "Saw")["message"]
    assert set_name(gateway, EPC, "Saw")["name"] == "Saw"


@pytest.mark.parametrize("limit", [1, 7, 20, 21])
def test_pages_give_each_name_once(limit):
    names = {f"{number * 7919 % 65536:04X}": f"Box {number}" for number in range(20)}
    with_files(gateway := Gateway.online(), names=names)
    pages = [gateway.do("get_names", limit=limit)]
    while "next" in pages[-1]:
        pages.append(gateway.do("get_names", limit=limit, after=pages[-1]["next"]))
    assert [(t["epc"], t["name"]) for page in pages for t in page["tags"]] == sorted(names.items())
    assert len(pages) == -(-20 // limit) and {page["count"] for page in pages} == {20}


def test_a_tag_named_after_it_was_put_down_is_known_to_have_been_read():
    departed = visit(gateway := Gateway.online())
    set_name(gateway, EPC, "Drill")
    gateway.start()
    assert abs(seconds(named(gateway)["last_seen"]) - seconds(departed["last_seen"])) < 0.002


def test_where_and_when_across_a_crash_with_no_writes_while_nothing_happens():
    gateway = Gateway.online(tags=[OTHER])
    with_files(gateway, names={EPC: "Drill", OTHER: "Saw"}, zones={"shed": ["door"]})
    left = seconds(visit(gateway)["last_seen"])
    writes = gateway.store.writes
    gateway.run(40)
    drill, saw = named(gateway), named(gateway, OTHER)
    assert gateway.store.writes == writes
    assert saw.items() >= {"present": True, "readers": ["door"], "zone": "shed"}.items()
    assert saw["age_s"] < 0.5 and "zone" not in drill
    assert drill.items() >= {"present": False, "last_reader": "door", "last_antenna": 1}.items()
    assert drill["age_s"] == pytest.approx(gateway.clock.wall() - left, abs=0.01)

    gateway.device.field.remove(OTHER)
    gateway.start()
    assert named(gateway)["last_seen"] == drill["last_seen"] and named(gateway, OTHER)["present"]
    gateway.until(lambda: "departed" in gateway.story(epc=OTHER))
    assert named(gateway, OTHER)["interrupted"] and "interrupted" not in named(gateway)


def test_a_clock_that_is_set_late_corrects_what_was_stored():
    gateway = Gateway.online()
    with_files(gateway, names={EPC: "Drill"})
    gateway.reboot(off_s=60, synced=False)
    visit(gateway, stay_s=5)
    early = named(gateway)
    assert early["clock_synced"] is False and early["last_seen"].startswith("1970")
    gateway.clock.is_set = True
    gateway.run(1)
    right = named(gateway)
    assert "clock_synced" not in right
    assert right["last_seen"][:19] == timestamp(gateway.clock.wall() - right["age_s"])[:19]

    gateway.reboot(off_s=100, synced=False)
    assert named(gateway) == {key: value for key, value in right.items() if key != "age_s"}
    gateway.clock.is_set = True
    assert named(gateway)["age_s"] == pytest.approx(right["age_s"] + 100, abs=1)
