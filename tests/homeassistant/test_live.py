"""The blueprint opens the door for an arrival, and for nothing else."""

import signal
import sys
import time

from tests.support.program import Daemon
from tests.support.site import EPC, OTHER
from tests.support.waiting import until

BICYCLE, EVENT = "binary_sensor.dock_bicycle", "event.dock_door_tag"
NAMES = {EPC: "Bicycle", OTHER: "Cart"}
WITH_A_SET_CLOCK = (
    sys.executable,
    "-c",
    "import agent.model.clock as c; c.synced = lambda: True; from agent.cli import main; main()",
)


def test_restarts_bring_everything_back_and_open_nothing(site, home):
    reader = site.reader(tags={"depart_after_s": 3})
    site.start(names=NAMES)
    home.wait_listening()
    home.use_blueprint("dock door", [BICYCLE], min_away_s=0)
    reader.field.add(EPC)
    home.wait(lambda seen: seen["opened"], "the door to open")
    home.wait_state(BICYCLE, "on")
    arrival = home.look()["states"][EVENT][0]

    def back():
        for entity, state in {
            EVENT: arrival,
            BICYCLE: "on",
            "number.dock_door_power": "20",
            "sensor.dock_door_last_tag": "Bicycle",
        }.items():
            home.wait_state(entity, state)
        seen = home.look()
        return seen["scans"], len(seen["opened"])

    site.daemon.stop()
    home.wait_state(EVENT, "unavailable")
    site.start()
    assert back() == ([EPC], 1)

    site.broker.stop()
    (site.broker.folder / "mosquitto.db").unlink()
    home.wait_state(EVENT, "unavailable")
    site.broker.start()
    assert back() == ([EPC], 1)

    home.stop()
    home.start()
    assert back() == ([], 0)
    reader.field.remove(EPC)
    home.wait_state(BICYCLE, "off")
    # Together, so that several events may fall in one millisecond of Home Assistant's.
    with site.wires["door"].lock:
        for epc in (OTHER, EPC, "AA" * 12):
            reader.field.add(epc)
    home.wait_state("sensor.dock_door_tags_present", "3")
    assert len(home.wait(lambda seen: seen["opened"], "the door to open")["opened"]) == 1


def test_an_arrival_in_an_outage_opens_nothing(site, home):
    reader, uplink = site.reader(), site.uplink()
    site.start(names=NAMES, mqtt={"keepalive_s": 2})
    home.wait_listening()
    home.use_blueprint("dock door", [BICYCLE], min_away_s=0)
    home.wait_state(BICYCLE, "off")
    uplink.silent = True
    reader.field.add(EPC)
    until(lambda: site.daemon.logged("broker unavailable"), "the daemon to notice")
    home.wait_state(BICYCLE, "unavailable")
    uplink.silent = False
    site.wait("door/tag", event="arrived")
    home.wait_state(BICYCLE, "on")
    assert home.history(BICYCLE)[-2:] == ["unavailable", "on"]
    reader.field.add(OTHER)
    seen = home.wait(lambda seen: seen["scans"], "a later scan")
    assert (seen["scans"], seen["opened"]) == ([OTHER], [])


def test_an_arrival_held_up_on_the_way_opens_nothing(site, home):
    reader = site.reader()
    site.configure(names=NAMES, homeassistant={"max_age_s": 2})
    site.launch(Daemon(site.config_file, launcher=WITH_A_SET_CLOCK))
    home.wait_listening()
    home.use_blueprint("dock door", [BICYCLE], min_away_s=0)
    home.process.send_signal(signal.SIGSTOP)
    reader.field.add(EPC)
    site.wait("door/ha/scan", epc=EPC)
    site.let_pass(2.5)
    home.process.send_signal(signal.SIGCONT)
    home.wait_state(BICYCLE, "on")
    assert (home.look()["scans"], home.look()["opened"]) == ([], [])

    reader.field.remove(EPC)
    home.wait_state(BICYCLE, "off")
    reader.field.add(EPC)
    assert home.wait(lambda seen: seen["opened"] and seen["scans"])["scans"] == [EPC]


def test_a_parked_car_opens_the_gate_once(site, home):
    reader = site.reader(tags={"depart_after_s": 1})
    site.start(names={EPC: "Car", OTHER: "Cart"})
    home.wait_listening()
    home.use_blueprint("dock door", [car := "binary_sensor.dock_car"], min_away_s=6)

    def come(epc=EPC):
        arrivals = site.story(epc=epc).count("arrived") + 1
        reader.field.add(epc, chance=0.7)
        arrival = site.wait("door/tag", arrivals, epc=epc, event="arrived")
        seen = home.wait(lambda s: s["states"][EVENT][1].get("id") == arrival["id"], "the event")
        assert seen["states"][EVENT][1].get("away_s") == arrival.get("away_s")
        site.let_pass(0.5)
        return len(home.look()["opened"])

    def leave():
        reader.field.remove(EPC)
        home.wait_state(car, "off")

    home.wait_state(car, "off")
    assert (come(OTHER), come()) == (0, 1)
    leave()
    assert come() == 1
    for before_the_crash in (lambda: None, leave):
        before_the_crash()
        site.daemon.kill()
        home.wait_state(car, "unavailable")
        time.sleep(6)
        reader.field.remove(EPC)
        site.start()
        home.wait_state(car, "off")
        assert come() == 1
    leave()
    site.let_pass(7)
    assert come() == 2
