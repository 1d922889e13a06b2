"""A site's broker, bridged to the centre's over a line that fails."""

import json

import pytest

from tests.support.site import EPC, OTHER
from tests.support.waiting import until

DOOR = "uhf2mqtt/dock-3/door"
LINK = "uhf2mqtt-sites/north"


class Bridged:
    """`near` is an operator on the site's broker, and `far` one on the centre's."""

    def __init__(self, estate, centre):
        self.estate, self.centre = estate, centre
        self.line = estate.line(centre)
        self.far = estate.user(centre.operator, "#", client_id="far", lasting=True)
        self.site = estate.broker("site", self.line.port)
        self.near = estate.user(self.site.operator, "#", client_id="near", lasting=True)
        self.wait_up()

    def start_gateway(self, **changes):
        self.daemon, wire = self.estate.gateway("dock-3", self.site.gateway("dock-3"), **changes)
        self.reader = wire.devices[0]
        until(lambda: latest(self.far, f"{DOOR}/status") == b"online", "the reader")

    def cut(self):
        self.line.cut = True
        self.wait_down()

    def mend(self):
        self.line.cut = self.line.stalled = False
        self.wait_up()

    def wait_down(self):
        until(lambda: latest(self.near, LINK) == latest(self.far, LINK) == b"0", "the outage")

    def wait_up(self):
        """Until a message has crossed, behind whatever the centre had for the site."""
        probe, before = "uhf2mqtt/dock-3/probe/command", len(self.near.messages)

        def crossed():
            self.far.publish(probe)
            return any(message.topic == probe for message in self.near.messages[before:])

        until(lambda: latest(self.near, LINK) == latest(self.far, LINK) == b"1", "the bridge")
        until(crossed, "a probe")

    def ask(self, request_id, command, **arguments):
        self.far.publish(f"{DOOR}/command", {"id": request_id, "command": command, **arguments})
        return self.answer(request_id)

    def answer(self, request_id):
        """Once both operators have it: either may be the first to."""
        until(lambda: request_id in answers(self.near), f"the answer to {request_id} at the site")
        return until(lambda: answers(self.far).get(request_id), f"the answer to {request_id}")


def latest(user, topic):
    return user.on(topic)[-1].payload if user.on(topic) else None


def answers(user):
    return {message.json.get("id"): message.json for message in user.on(f"{DOOR}/response")}


def events(user):
    return list({m.json["id"]: m.json for m in user.on(f"{DOOR}/tag")}.values())


@pytest.fixture
def bridged(estate, broker):
    return Bridged(estate, broker)


def test_events_outlast_an_outage_and_a_restart_of_both_brokers(bridged):
    bridged.start_gateway()
    bridged.reader.field.add(EPC)
    until(lambda: events(bridged.far), "the first event")
    bridged.cut()
    bridged.reader.field.add(OTHER)
    until(lambda: len(events(bridged.near)) == 2, "the second event")
    bridged.site.restart()
    bridged.centre.restart()
    bridged.reader.field.tags = []
    until(lambda: len(events(bridged.near)) == 4, "the departures")
    assert len(events(bridged.far)) == 1
    bridged.mend()
    until(lambda: len(events(bridged.far)) == 4, "the backlog")
    assert events(bridged.far) == events(bridged.near)
    assert [event["seq"] for event in events(bridged.far)] == [1, 2, 3, 4]

    sent = bridged.estate.operate(bridged.centre, "send", "*/door", "get_temperature")
    assert sent.returncode == 0 and json.loads(sent.stdout)["target"] == "dock-3/door"


def test_a_long_backlog_crosses_in_order_and_live_messages_are_not_in_it(bridged):
    gateway = bridged.estate.user(bridged.site.gateway("dock-3"))
    bridged.cut()
    backlog = [str(number) for number in range(1500)]  # Mosquitto's default keeps 1,000.
    gateway.flood(f"{DOOR}/tag", backlog)
    for leaf in ("door/ha/scan", "door/progress", "door/alarm", "alarm", "zone"):
        gateway.publish(f"uhf2mqtt/dock-3/{leaf}", "in the outage")
    for beat in ("old", "new"):
        gateway.publish("uhf2mqtt/dock-3/heartbeat", beat, retain=True)
    bridged.mend()
    for leaf in ("ha/scan", "progress"):
        gateway.publish(f"{DOOR}/{leaf}", "afterwards")
    until(lambda: bridged.far.on("uhf2mqtt/dock-3/zone") and bridged.far.on(f"{DOOR}/progress"))

    def texts(leaf):
        return [m.payload.decode() for m in bridged.far.on(f"uhf2mqtt/dock-3/{leaf}")]

    assert texts("door/tag") == backlog
    assert texts("door/alarm") == texts("alarm") == texts("zone") == ["in the outage"]
    assert texts("door/ha/scan") == texts("door/progress") == ["afterwards"]
    assert texts("heartbeat") == ["new"]


def test_no_command_is_queued_but_the_wanted_configuration_arrives(bridged):
    bridged.start_gateway()
    bridged.cut()
    bridged.far.publish(f"{DOOR}/command", {"id": "queued", "command": "stop"})
    wanted = {"id": "wanted", "settings": {"power_dbm": 18}}
    bridged.far.publish(f"{DOOR}/config", wanted, retain=True)
    bridged.mend()
    assert bridged.answer("wanted")["ok"]
    assert bridged.ask("lower", "configure", settings={"power_dbm": 12})["ok"]

    bridged.cut()  # The centre sends its retained `config` again, which must not undo that.
    bridged.mend()
    state = bridged.ask("last", "get_state")["result"]
    assert state["inventory"] == "running" and state["settings"]["power_dbm"] == 12
    assert [message.json["id"] for message in bridged.near.on(f"{DOOR}/command")] == [
        "lower",
        "last",
    ]


def test_what_the_centre_retains_is_not_taken_for_new(bridged):
    bridged.start_gateway()
    bridged.far.publish(f"{DOOR}/config", {"settings": {"power_dbm": 18}}, retain=True)
    assert bridged.answer(None)["ok"]
    assert bridged.ask("lower", "configure", settings={"power_dbm": 12})["ok"]
    bridged.cut()
    bridged.far.publish(f"{DOOR}/command", {"id": "retained", "command": "stop"}, retain=True)
    bridged.mend()
    state = bridged.ask("last", "get_state")["result"]
    assert (state["inventory"], state["settings"]["power_dbm"]) == ("running", 12)
    assert bridged.daemon.logged("retained command ignored")


def test_a_retained_configuration_waits_at_the_site_for_its_gateway(bridged):
    bridged.far.publish(f"{DOOR}/config", {"id": "c1", "settings": {"power_dbm": 18}}, retain=True)
    until(lambda: bridged.near.on(f"{DOOR}/config"), "the configuration")
    gateway = bridged.estate.user(bridged.site.gateway("dock-3"), f"{DOOR}/config")
    assert until(lambda: gateway.messages, "the retained copy")[0].retained


def test_a_line_that_stalls_delivers_events_late_and_nothing_else(bridged):
    bridged.start_gateway(homeassistant={"enabled": True, "scan": "all"})
    home = bridged.estate.user(bridged.centre.gateway("@homeassistant"), "#")
    until(lambda: len({message.topic for message in home.on("homeassistant/#")}) == 2, "discovery")
    attempts = bridged.site.log.count("north-live (")
    bridged.line.stalled = True
    bridged.far.publish(f"{DOOR}/command", {"id": "stuck", "command": "stop"})
    bridged.reader.field.add(EPC)
    until(lambda: events(bridged.near) and bridged.near.on(f"{DOOR}/ha/scan"), "the event")
    until(lambda: latest(bridged.far, LINK) == b"0", "the centre to give up")
    until(lambda: bridged.site.log.count("north-live (") > attempts, "the site to give up")
    bridged.mend()
    until(lambda: events(bridged.far), "the event at the centre")
    assert bridged.ask("last", "get_state")["result"]["inventory"] == "running"
    assert list(answers(bridged.near)) == ["last"]
    bridged.reader.field.add(OTHER)
    until(lambda: home.on(f"{DOOR}/ha/event"), "a live event")
    for leaf in ("scan", "event"):
        assert [message.json["epc"] for message in home.on(f"{DOOR}/ha/{leaf}")] == [OTHER]
