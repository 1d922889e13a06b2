"""What a visit tells: its peak, a crash, a shared EPC, and the time away before it."""

import pytest

from agent.protocols.registry import FAMILIES
from agent.store.notes import PresentTag, encode
from agent.store.store import Batch
from tests.events.test_names import seconds, visit, with_files
from tests.support.simulated import Gateway
from tests.support.site import EPC

OFF_S = 100


def latest(gateway, kind, times=1):
    gateway.until(lambda: gateway.story(epc=EPC).count(kind) >= times)
    return [event for _, event in gateway.events if event["event"] == kind][times - 1]


def leave(gateway):
    times = gateway.story(epc=EPC).count("departed") + 1
    gateway.device.field.remove(EPC)
    return latest(gateway, "departed", times)


def come(gateway):
    times = gateway.story(epc=EPC).count("arrived") + 1
    gateway.device.field.add(EPC)
    return latest(gateway, "arrived", times)


def car(family="ucm60x"):
    with_files(gateway := Gateway.online(family), names={EPC: "Car"})
    return gateway


def restart(gateway, off_s=10):
    gateway.stop()
    gateway.reboot(off_s, synced=True)


@pytest.mark.parametrize("family", ["ucm60x", "m100"])
@pytest.mark.parametrize("restarts", [False, True])
def test_the_peak_is_timed_to_a_round_and_outlasts_a_clean_restart(family, restarts):
    gateway = Gateway.online(family)
    gateway.reload(tags={"min_reads": 5})
    came, tag = gateway.clock.wall(), gateway.device.field.add(EPC, rssi_dbm=-70)
    arrived = latest(gateway, "arrived")
    assert came < seconds(arrived["first_seen"]) < seconds(arrived["time"]) - 0.01
    began = {}
    for dbm in (-60, -50, -60, -70):
        tag.rssi_dbm[1], began[dbm] = dbm, gateway.clock.wall()
        gateway.run(0.5)
    if restarts:
        restart(gateway)
        gateway.run(10)
    departed = leave(gateway)
    assert seconds(departed["first_seen"]) == pytest.approx(
        seconds(arrived["first_seen"]), abs=2e-3
    )
    assert (departed["peak_rssi_dbm"], departed["peak_antenna"]) == (-50, 1)
    assert 0 <= seconds(departed["peak_time"]) - began[-50] < 0.2
    assert not {"interrupted", "shared_epc", "late"} & departed.keys()


def test_a_reader_without_signal_strength_has_no_peak():
    assert not [key for key in visit(Gateway.online("id01")) if key.startswith("peak")]


@pytest.mark.parametrize(
    "ends", [["crash"], ["stop", "crash"], ["crash", "stop"], ["stop"], ["stop", "stop"]], ids=str
)
def test_a_crash_marks_the_visit_and_no_later_one(ends):
    gateway = Gateway.online(tags=[EPC])
    for end in ends:
        gateway.run(15)
        if end == "stop":
            gateway.stop()
        gateway.start()
    departed = leave(gateway)
    assert departed.get("interrupted", False) == ("crash" in ends)
    assert departed["dwell_s"] > 15 or ends == ["crash"]
    assert "interrupted" not in visit(gateway)


def test_a_present_tag_of_the_first_release_goes_on():
    gateway = Gateway.online()
    gateway.stop()
    then = gateway.clock.wall()
    row = encode(PresentTag(then - 60, then - 1, 0x3000, 1, 500, -40))
    gateway.store.submit(Batch((), "door", {bytes.fromhex(EPC): row}))
    gateway.start()
    departed = latest(gateway, "departed")
    assert (departed["dwell_s"], departed["peak_rssi_dbm"]) == (59, -40)
    assert not {"interrupted", "peak_time", "peak_antenna"} & departed.keys()


@pytest.mark.parametrize("tags", [1, 2])
def test_two_tids_behind_one_epc_are_marked_across_a_restart(tags):
    gateway = Gateway.online(tags=[EPC] * tags, inventory={"mode": "custom", "data": "tid"})
    gateway.device.field.tags[-1].banks[2][-1] ^= 0xFF * (tags - 1)
    gateway.run(2)
    gateway.do("configure", inventory={"data_words": 4})
    gateway.run(2)
    restart(gateway)
    assert leave(gateway).get("shared_epc", False) == (tags == 2)


@pytest.mark.parametrize("family", FAMILIES)
def test_time_away_counts_from_the_last_read(family):
    gateway = car(family)
    assert "away_s" not in come(gateway)
    last = seconds(leave(gateway)["last_seen"])
    gateway.run(30)
    arrived = come(gateway)
    assert arrived["away_s"] == pytest.approx(seconds(arrived["time"]) - last, abs=0.01)
    assert "unwatched_s" not in arrived


def crash(gateway):
    gateway.run(30)
    gateway.start()


def stop_reading(gateway):
    gateway.do("stop")
    gateway.run(30)
    gateway.do("start")


def unplug(gateway):
    gateway.port.plugged = False
    gateway.run(30)
    gateway.port.plugged = True


OUTAGES = {
    "restart": lambda gateway: restart(gateway, 30),
    "power cut": lambda gateway: gateway.reboot(30, synced=True),
    "power cut, no clock": lambda gateway: gateway.reboot(30, synced=False),
    "stop": stop_reading,
    "unplug": unplug,
}


@pytest.mark.parametrize("outage", [*OUTAGES, "crash"])
def test_a_parked_car_with_a_gap_after_an_outage_was_not_away(outage):
    come(gateway := car("m100"))
    if outage == "crash":
        crash(gateway)
        gateway.device.field.remove(EPC)
    else:
        gateway.device.field.remove(EPC)
        OUTAGES[outage](gateway)
    assert latest(gateway, "departed")["late"]
    assert 5 <= come(gateway)["away_s"] < 8


@pytest.mark.parametrize("outage", OUTAGES)
def test_an_outage_that_begins_in_a_gap_is_told_as_unwatched(outage):
    come(gateway := car("m100"))
    leave(gateway)
    OUTAGES[outage](gateway)
    arrived = come(gateway)
    assert 5 <= arrived["away_s"] - arrived.get("unwatched_s", 0) < 8
    assert (arrived["away_s"] > 30) == ("no clock" not in outage)


@pytest.mark.parametrize("synced", [True, False])
def test_time_away_adds_up_across_a_reboot(synced):
    come(gateway := car())
    leave(gateway)
    gateway.run(20)
    gateway.stop()
    gateway.reboot(OFF_S, synced)
    gateway.run(20)
    arrived = come(gateway)
    assert arrived["away_s"] == pytest.approx(45 + OFF_S * synced, abs=5)
    assert arrived["away_s"] - arrived.get("unwatched_s", 0) == pytest.approx(45, abs=5)
