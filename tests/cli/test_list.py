"""`uhf2mqtt list` against a real broker."""

import json
import time

import pytest

from agent import __version__
from agent.model.clock import timestamp
from tests.support.broker import free_port
from tests.support.program import run
from tests.support.site import EPC


def listed(site, *arguments):
    result = run("list", "--json", "--broker", site.broker.url, *arguments)
    assert result.returncode == 0, result.stderr
    return {gateway["gateway"]: gateway for gateway in json.loads(result.stdout)}


def retain(site, topic, payload):
    site.watcher.publish(f"uhf2mqtt/{topic}", payload, retain=True).wait_for_publish(30)


def gateway(site, name, ago_s=0, reader="door", **changes):
    beat = {
        "time": timestamp(time.time() - ago_s),
        "version": "0.0.9",
        "heartbeat_s": 30,
        "clock_synced": True,
        "outbox": {"queued": 1234, "dropped": 0},
        "readers": {reader: {"online": True, "temperature_c": 40, "alarms": []}},
    }
    retain(site, f"{name}/status", "online")
    retain(site, f"{name}/heartbeat", beat | changes)
    retain(site, f"{name}/{reader}/status", "online")


def test_a_running_gateway_and_then_a_killed_one(site):
    reader = site.reader()
    reader.field.add(EPC)
    reader.temperature_c = 81
    site.start()
    site.wait_health(lambda b: (door := b["readers"]["door"])["alarms"] and door["tags_present"])
    dock = listed(site)["dock"]
    assert (dock["status"], dock["version"]) == ("online", __version__)
    assert dock["outbox"]["dropped"] == 0 and dock["last_heartbeat"].endswith("Z")
    door = {"status": "online", "model": "UCM601", "temperature_c": 81, "tags_present": 1}
    assert dock["readers"]["door"].items() >= {**door, "alarms": ["over_temperature"]}.items()

    site.daemon.kill()
    site.wait_status("status", "offline")
    assert site.texts("door/status")[-1] == "online"
    _, of_gateway, of_reader = run("list", "-c", site.config_file).stdout.splitlines()
    assert of_gateway.split()[:3] == ["dock", "offline", __version__]
    assert of_reader.split() == [
        "dock/door",
        "offline",
        "UCM601",
        "2.4",
        "81",
        "°C",
        "1",
        "over_temperature",
    ]


def test_a_heartbeat_has_an_age_only_by_a_clock_that_is_set(site):
    gateway(site, "well", ago_s=20, heartbeat_s=300)
    gateway(site, "hung", ago_s=3 * 3600)
    gateway(site, "no-clock", time="1970-01-01T00:02:00.000Z", clock_synced=False)
    gateway(site, "ahead", ago_s=-86400)
    retain(site, "well/removed/status", "online")
    fleet = listed(site)
    statuses = {name: each["status"] for name, each in fleet.items()}
    assert statuses == {"ahead": "online", "hung": "silent", "no-clock": "online", "well": "online"}
    assert 20 <= fleet["well"]["heartbeat_age_s"] < 200
    assert "heartbeat_age_s" not in {**fleet["no-clock"], **fleet["ahead"]}
    assert fleet["hung"]["readers"]["door"]["status"] == "unknown"
    assert fleet["well"]["readers"]["removed"]["status"] == "unknown"
    table = run("list", "--broker", site.broker.url)
    assert "3 h ago" in table.stdout and "1,234" in table.stdout
    assert "1970-01-01 00:02?" in table.stdout and "clock" in table.stderr


def test_patterns_and_an_empty_answer(site):
    gateway(site, "dock-1")
    gateway(site, "dock-2", reader="hall")
    gateway(site, "yard")
    assert list(listed(site, "dock-*/d*")) == ["dock-1"]
    result = run("list", "--json", "--broker", site.broker.url, "--base-topic", "other")
    assert (result.returncode, json.loads(result.stdout)) == (0, [])
    assert "nothing that matches other/*" in result.stderr


def test_whatever_was_published_stays_text(site):
    evil = "[red]\x1b[2J\x9b\u202e"
    gateway(site, "[bold]", version=evil, alarms=[evil, 7], outbox=[], heartbeat_s="x", time=3)
    gateway(site, "odd", readers={evil: {"temperature_c": "hot", "alarms": 1}, "x": None})
    for payload, leaf in ((b"\xff{", "heartbeat"), (b"[]", "door/state"), (b"maybe", "status")):
        retain(site, f"broken/{leaf}", payload)
    table = run("list", "--broker", site.broker.url, env={"PYTHONIOENCODING": "ascii"}).stdout
    as_json = run("list", "--json", "--broker", site.broker.url).stdout
    assert "[bold]/door" in table and "[red]?[2J??" in table and "broken" not in table
    assert (table + as_json).replace("\n", "").isprintable()
    assert evil in json.loads(as_json)[1]["readers"]


@pytest.mark.parametrize(
    ("pattern", "status", "complaint"), [("a/#", 2, "GATEWAY/READER"), ("*", 1, "No connection")]
)
def test_mistakes_are_named(pattern, status, complaint):
    result = run("list", pattern, "--broker", f"mqtt://127.0.0.1:{free_port()}")
    assert result.returncode == status and complaint in result.stderr


def test_a_fleet_with_more_retained_messages_than_the_broker_queues(site):
    site.broker.restart("max_queued_messages 1000")
    publisher = site.watch("nothing")
    for number in range(1200):
        sent = publisher.publish(f"fleet/g{number}/status", "online", retain=True)
    sent.wait_for_publish(60)
    assert len(listed(site, "--base-topic", "fleet")) == 1200


def test_the_table_fits_80_columns_and_cuts_no_name_or_alarm(site):
    alarms = ["over_temperature", "antenna_missing", "inventory_failed", "settings_refused"] * 2
    name, reader = "warehouse-north-loading-dock-3", "outbound-door-left"
    gateway(site, name, reader=reader, readers={reader: {"online": True, "alarms": alarms}})
    retain(site, f"{name}/{reader}/state", {"model": "M100 26dBm V1.0", "firmware": "V2.3.3 beta"})
    gateway(site, "yard", time="1970-01-01T00:02:00.000Z", clock_synced=False)
    table = run("list", "--broker", site.broker.url, env={"COLUMNS": "80"}).stdout
    assert max(map(len, table.splitlines())) <= 80
    assert f"{name}/{reader}" in table and all(table.count(alarm) == 2 for alarm in alarms)
    wide = run("list", "--broker", site.broker.url, env={"COLUMNS": "300"}).stdout
    assert len(wide.splitlines()) == 5 and "V2.3.3 beta" in wide
