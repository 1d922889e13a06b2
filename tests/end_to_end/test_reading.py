"""From the serial line to the broker, when nothing is broken."""

import re
import signal

import pytest

from agent.simulator.ucm60x import Ucm60x
from tests.support.frames import field_frames
from tests.support.rfc2217 import Rfc2217Server
from tests.support.site import EPC, OTHER, THIRD
from tests.support.waiting import until

TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z")


def test_a_visit_is_one_arrival_and_one_departure(site):
    reader = site.reader()
    site.start()
    reader.field.add(EPC, rssi_dbm=-73)
    site.wait_health(lambda beat: beat["readers"]["door"]["reads"] > 10)
    reader.field.remove(EPC)
    site.wait("door/tag", event="departed")

    arrived, departed = site.published("door/tag")
    same = {"gateway": "dock", "reader": "door", "epc": EPC, "pc": "3000", "antenna": 1}
    assert arrived.items() >= {**same, "event": "arrived", "seq": 1, "reads": 1}.items()
    assert departed.items() >= {**same, "event": "departed", "seq": 2, "peak_rssi_dbm": -73}.items()
    assert arrived["rssi_dbm"] == -73 and 902_000 < arrived["frequency_khz"] < 929_000
    assert departed["reads"] > 10 and departed["dwell_s"] > 0 and arrived["id"] != departed["id"]
    assert TIME.fullmatch(arrived["time"]) and arrived["first_seen"] <= arrived["time"]
    assert departed["first_seen"] < departed["last_seen"] < departed["time"]
    assert {message.qos for message in site.watcher.on(site.topic("door/tag"))} == {1}


def test_status_state_and_heartbeat_are_retained_and_events_are_not(site):
    site.reader().field.add(EPC)
    site.start()
    site.wait("door/tag")
    beat = site.wait_health(lambda beat: beat["readers"]["door"]["tags_present"] == 1)
    assert beat["readers"]["door"]["temperature_c"] == 41
    assert beat["outbox"]["dropped"] == 0 and isinstance(beat["clock_synced"], bool)
    state = site.latest("door/state")
    assert (state["protocol"], state["model"], state["firmware"]) == ("ucm60x", "UCM601", "2.4")
    assert state["inventory"] == "running" and state["settings"]["region"] == "us"

    late = site.watch()
    until(lambda: any(not message.retained for message in late.messages))
    retained = {message.topic for message in late.messages if message.retained}
    assert retained == set(map(site.topic, ("status", "heartbeat", "door/status", "door/state")))


@pytest.mark.parametrize("revision", [(), ("old",)], ids=["later", "old"])
def test_every_mode_reads_on_several_antennas(site, revision):
    reader = site.reader("8-port", *revision, settings={"antennas": [2, 8]})
    site.start(readers={"door": {"tags": {"depart_after_s": 1.5}}})
    for number, mode in enumerate(("stream", "session", "switch", "buffer", "custom")):
        site.do("configure", inventory={"mode": mode, "data": "tid"})
        near, far, unused = (f"{number:04X}{antenna:020X}" for antenna in (2, 8, 3))
        for epc in (near, far, unused):
            reader.field.add(epc, antenna=int(epc[-1]))
        assert site.wait("door/tag", epc=near)["antenna"] == 2
        assert site.wait("door/tag", epc=far)["antenna"] == 8
        assert ("tid" in site.wait("door/tag", epc=far)) == (mode == "custom")
        reader.field.tags = []
        site.wait("door/tag", epc=near, event="departed")
        assert site.story(epc=near) == ["arrived", "departed"] and not site.story(epc=unused)


def test_filters_and_seen_events(site):
    filters = {"include": ["e2 80"], "exclude": [THIRD], "min_rssi_dbm": -70}
    reader = site.reader(tags={**filters, "repeat_s": 0.2, "min_reads": 3})
    for epc, dbm in ((EPC, -60), (OTHER, -80), (THIRD, -50), ("3000" * 6, -50)):
        reader.field.add(epc, rssi_dbm=dbm)
    site.start()
    seen = site.wait("door/tag", 2, event="seen")
    assert {event["epc"] for event in site.published("door/tag")} == {EPC}
    assert site.wait("door/tag", event="arrived")["reads"] == 3 and seen["dwell_s"] >= 0.4


def test_past_max_present_new_tags_wait_and_an_alarm_says_so(site):
    reader = site.reader(tags={"max_present": 1})
    reader.field.add(EPC)
    reader.field.add(OTHER)
    site.start()
    site.wait("door/alarm", alarm="too_many_tags", event="raised")
    assert site.story(epc=OTHER) == []
    reader.field.remove(EPC)
    site.wait("door/tag", epc=OTHER)
    reader.field.remove(OTHER)
    site.wait("door/alarm", alarm="too_many_tags", event="cleared")


def test_awkward_bytes_invent_no_tag_and_no_alarm(site):
    site.reader(tags={"depart_after_s": 60})
    site.start()
    for number, frame in enumerate(field_frames("ucm60x")):
        site.wires["door"].noise(40, seed=number)
        site.wires["door"].inject(bytes.fromhex(frame))
    site.wait_health(lambda beat: beat["readers"]["door"]["reads"] >= 8)
    site.wait("door/tag", 2)
    epcs = [event["epc"] for event in site.published("door/tag")]
    assert epcs == [EPC, "A00300E17C00000000000001"] and site.published("door/alarm") == []


def test_a_reader_behind_a_socket(site):
    reader = Ucm60x()
    wire = site.wire("door", [reader], tcp_port=0)
    reader.field.add(EPC)
    site.start(readers={"door": {"port": wire.port}})
    site.wait("door/tag", epc=EPC)
    wire.unplug()
    site.wait_status("door/status", "offline")
    reader.field.add(OTHER)
    wire.plug()
    site.wait("door/tag", epc=OTHER)


def test_a_reader_behind_rfc2217(site):
    reader = Ucm60x(baud=9600)
    reader.field.add(EPC)
    server = site.cleanup.enter_context(Rfc2217Server(site.wire("door", [reader]).port))
    site.start(readers={"door": {"port": server.url, "protocol": "ucm60x"}})
    site.wait("door/tag", epc=EPC)
    assert site.latest("door/state")["baud"] == 9600
    assert site.do("get_temperature") == {"temperature_c": 41}


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_the_radio_and_says_offline(site, number):
    reader = site.reader("stubborn")
    reader.field.add(EPC, chance=1)
    daemon = site.start()
    site.wait("door/tag")
    assert daemon.stop(number) == 0
    site.wait_status("status", "offline")
    assert site.texts("door/status")[-1] == "offline" and not reader.transmitting
    assert site.story() == ["arrived"]


def test_the_will_says_offline_after_a_kill(site):
    site.reader()
    site.start().kill()
    site.wait_status("status", "offline")


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_arrivals_and_departures_alternate_across_a_restart(site, end):
    reader = site.reader("busy")  # After a kill it streams on, and will not say who it is.
    reader.field.add(EPC)
    reader.field.add(OTHER)
    daemon = site.start()
    arrived = site.wait("door/tag", epc=OTHER)
    site.wait("door/tag", epc=EPC)
    getattr(daemon, end)()
    reader.field.remove(OTHER)

    site.start()
    departed = site.wait("door/tag", epc=OTHER, event="departed")
    assert departed["seq"] == 1 and departed["first_seen"][:16] <= arrived["time"][:16]
    site.let_pass(1)
    assert site.story() == ["arrived"]
    reader.field.remove(EPC)
    site.wait("door/tag", epc=EPC, event="departed")
    assert site.story() == site.story(epc=OTHER) == ["arrived", "departed"]
