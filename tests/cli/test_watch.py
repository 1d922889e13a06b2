"""`uhf2mqtt watch`: the program on a terminal and in a pipe, then its view at the extremes."""

import json
import re
import signal
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.cli.remote.selection import Selection
from agent.cli.watch import table as tables
from agent.cli.watch.polling import MAX_READERS, Polling
from agent.cli.watch.table import TagTable
from agent.cli.watch.view import draw
from agent.model.clock import timestamp
from agent.model.errors import Failure
from agent.mqtt.client import Incoming
from tests.cli.terminal import Running
from tests.support.site import EPC, OTHER
from tests.support.waiting import until

NAME = "[red]Bike[/] :smile:"


def watch(site, *arguments, url=None, **options):
    running = Running("watch", *arguments, "--broker", url or site.broker.url, **options)
    return site.cleanup.enter_context(running)


def test_the_signal_is_live_between_events_and_after_a_broker_restart(site):
    reader = site.reader(tags={"depart_after_s": 2})
    tag = reader.field.add(EPC, rssi_dbm=-80)
    site.start(names={EPC: NAME})
    site.wait("door/tag")
    view = watch(site, "do*/door", size=(90, 24))
    weak = view.shows(r"\[red\]Bike\[/\] :smile: +1 +-80 +(█+)")[1]
    view.shows(r"dock/door +online +41 °C +[\d,]+ reads/s +1 tag")
    tag.rssi_dbm[1] = -40
    assert len(view.shows(r"-40 +(█+).* ▂[▂·]*▇")[1]) > len(weak)

    site.broker.stop()
    view.shows("No connection to mqtt://127.0.0.1")
    tag.rssi_dbm[1] = -55
    site.broker.start()
    view.shows(r"-55 +█")
    reader.temperature_c = 81
    reader.field.remove(EPC)
    view.shows(r"dock/door +online +over_temperature")
    view.shows(r":smile: +1 +departed")
    view.resize(40, 8)
    until(lambda: [len(line) for line in view.screen] == [40] * 8, "a smaller frame")
    site.daemon.kill()
    view.shows(r"dock/door +offline")
    assert view.stop() == 0 and "\x1b[?1049l" in view.output and "\x1b[?25h" in view.output


def test_without_get_tags_it_shows_events_and_says_why(site):
    acl = site.folder / "acl"
    acl.write_text("topic readwrite #\nuser guest\ntopic read #\n")
    site.broker.restart(f"acl_file {acl}")
    reader = site.reader()
    site.start(allow=["control"])
    not_allowed = watch(site, size=(100, 24))
    not_allowed.shows('Events only from dock/door: its allow list lacks "read"')
    guest_url = site.broker.url.replace("//", "//guest@")
    denied = watch(site, url=guest_url, size=(100, 24), env={"PYTHONIOENCODING": "ascii"})
    denied.shows("Events only from dock/door: the broker denies")
    reader.field.add(EPC, rssi_dbm=-61)
    not_allowed.shows(f"{EPC} +1 +-61 +█")
    denied.shows(f"{EPC} +1 +-61 +###")
    assert denied.stop(signal.SIGTERM) == 0


def test_piped_it_prints_json_lines_and_sends_nothing(site):
    reader = site.reader()
    site.start()
    piped = watch(site, "d?ck")
    assert piped.printed(topic=site.topic("status"))["status"] == "online"
    assert piped.printed(topic=site.topic("door/state"))["retained"]
    reader.field.add(EPC)
    assert piped.printed(event="arrived") == {"topic": site.topic("door/tag")} | site.wait(
        "door/tag"
    )
    assert not site.texts("door/command")

    site.broker.restart()
    until(lambda: "again.\nConnected" in piped.errors, "the reconnect")
    site.watcher.publish("uhf2mqtt/yard/door/tag", {"epc": OTHER})
    site.watcher.publish(site.topic("door/command"), {"password": "5EC2E700"})
    deep = b'{"a":' * 1010 + b"1" + b"}" * 1010
    for payload in (deep, b'{"topic": 1}', b"\xff\x1b[2J\n", '{"name": "Küche\x9b"}'):
        site.watcher.publish(site.topic("door/tag"), payload)
    until(lambda: '"Küche\\u009b"' in piped.output, "the last message")
    assert piped.printed(text="\ufffd\x1b[2J\n") and piped.printed(text='{"topic": 1}')
    assert piped.stop() == 0 and piped.output.replace("\n", "").isprintable()
    assert OTHER not in piped.output and "5EC2E700" not in piped.output


def tell(tag_table, topic, payload, retained=False):
    data = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    tag_table.take(Incoming(topic, data, retained), time.monotonic())


def fleet(gateways=1):
    tag_table = TagTable(Selection())
    for number in range(gateways):
        tell(tag_table, f"g{number}/status", b"online")
        tell(tag_table, f"g{number}/heartbeat", {"readers": {"door": {"online": True}}})
    return tag_table


def frame(tag_table, width=80, height=24):
    lines = draw(tag_table, "title", "a note", width, height)
    assert len(lines) <= height and all(line.cell_len <= width for line in lines)
    assert all(line.plain.isprintable() for line in lines)
    return "\n".join(line.plain for line in lines)


def test_of_many_tags_the_strongest_are_shown_and_memory_is_bounded(monkeypatch):
    monkeypatch.setattr(tables, "MAX_TAGS", 10_000)
    tag_table = fleet()
    for number in range(11_000):
        tag = {"event": "arrived", "epc": f"{number:024X}", "rssi_dbm": -70, "name": "荷物" * 30}
        tell(tag_table, "g0/door/tag", tag)
    tell(tag_table, "g0/door/tag", {"event": "arrived", "epc": EPC, "rssi_dbm": -41})
    rows = frame(tag_table).count(" -70 ") + 1
    assert len(tag_table.present) == 10_000 and f"and {10_000 - rows:,} more" in frame(tag_table)
    for size in ((200, 60), (80, 24), (60, 12), (40, 8), (20, 6)):
        assert "11223344" in frame(tag_table, *size) and "-41" in frame(tag_table, *size)
    frame(tag_table, 1, 1)
    for number in range(11_000):
        tell(tag_table, "g0/door/tag", {"event": "departed", "epc": f"{number:024X}"})
    assert (
        len(tag_table.present) == 1 and len(tag_table.departed) <= 100 and len(tag_table.log) <= 20
    )


@pytest.mark.parametrize("weak", [64, 208])
def test_a_signal_without_a_unit_has_a_bar_on_its_readers_own_scale(weak):
    tag_table = fleet()
    for epc, strength in ((EPC, weak), (OTHER, weak + 16)):
        tell(tag_table, "g0/door/tag", {"event": "arrived", "epc": epc, "signal": strength})
    rows = re.findall(r"(\d+) (█+)\S? +([▁-█]) ", frame(tag_table))
    assert [int(row[0]) for row in rows] == [weak, weak + 16]
    assert len(rows[0][1]) < len(rows[1][1]) and rows[0][2] < rows[1][2]
    for odd in (1e308, -1e308, "9", None):
        tell(tag_table, "g0/door/tag", {"event": "seen", "epc": EPC, "signal": odd})
        assert f"{weak + 16} █" in frame(tag_table)


def test_only_a_whole_listing_proves_a_tag_gone():
    tag_table = fleet()
    tell(tag_table, "g0/door/tag", {"event": "arrived", "epc": EPC})
    for count, present in ((2, [EPC, OTHER]), (1, [OTHER])):
        tag_table.take_listing(("g0", "door"), {"count": count, "tags": [{"epc": OTHER}]}, 0)
        assert [tag.epc for tag in tag_table.present.values()] == present


@pytest.mark.parametrize("clock", [{}, {"clock_synced": False}])
def test_an_event_from_the_backlog_shows_its_age_if_the_clock_is_set(clock):
    tag_table = fleet()
    then = timestamp(time.time() - 3.5 * 3600)
    tell(tag_table, "g0/door/tag", {"event": "arrived", "epc": EPC, "time": then, **clock})
    assert ("3 h" in frame(tag_table)) == (not clock)


def test_a_fleet_is_not_polled_and_its_troubles_come_first():
    tag_table = fleet(500)
    tell(tag_table, "g499/door/alarm", {"event": "raised", "alarm": "antenna_missing"})
    polling = Polling(tag_table)
    assert polling.due(0) == [] and f"at most {MAX_READERS} readers" in polling.note
    assert "g499/door  online  antenna_missing" in frame(tag_table)


def test_an_unanswered_reader_is_asked_ever_less_often():
    polling = Polling(fleet())
    assert [second for second in range(31) if polling.due(second)] == [0, 3, 9, 18, 30]
    assert "not answered" in polling.note
    polling.take(Incoming("g0/door/response", b'{"command":"get_tags","ok":true}', False), 31)
    assert polling.note is None and polling.due(31.5) == ["g0/door"]


def test_a_denied_watcher_is_not_set_off_by_the_answers_to_another():
    polling = Polling(fleet())
    assert polling.due(0)
    polling.denied(Failure("forbidden", "No publishing to uhf2mqtt/g0/door/command."), 0)
    polling.take(Incoming("g0/door/response", b'{"command":"get_tags","ok":true}', False), 1)
    assert not polling.due(29) and polling.due(30)


KEYS = (
    *("epc", "name", "antenna", "rssi_dbm", "reads", "age_s", "alarm", "message", "time", "from"),
    *("temperature_c", "alarms", "online", "inventory", "settings", "power_dbm", "outbox"),
    *("queued", "uptime_s", "heartbeat_s", "reads_per_s", "tags_present"),
)
VALUES = st.one_of(
    st.sampled_from(
        [None, True, [], "[/x]\x1b[2J\n", "0001-01-01T00:00:00", ["\x9b", 1], "荷" * 200]
    ),
    st.text(max_size=5),
    st.integers(),
    st.floats(allow_nan=False, allow_infinity=False),
)


@settings(max_examples=40)
@given(
    st.lists(st.dictionaries(st.sampled_from(KEYS), VALUES, min_size=6), min_size=1, max_size=3),
    st.sampled_from(["arrived", "departed", "raised", "\x1b[2J"]),
    st.integers(1, 130),
    st.integers(1, 40),
)
def test_no_payload_breaks_the_view_or_steers_the_terminal(bodies, event, width, height):
    tag_table = fleet()
    for body in bodies:
        body = {"event": event, "epc": EPC, **body}
        readers = {"door": {"online": True, **body}, "a/#\x1b": body}
        tell(tag_table, "g0/heartbeat", {**body, "readers": readers}, retained=True)
        for topic in ("zone", "alarm", "door/tag", "door/alarm", "door/state", "[/b]\x9b/tag"):
            tell(tag_table, f"g0/{topic}", body)
            tell(tag_table, f"g1/{topic}", b"\xff[")
        tag_table.take_listing(
            ("g0", "door"), {"tags": [body, 3], "health": body}, time.monotonic()
        )
        frame(tag_table, width, height)
        assert set(Polling(tag_table).due(0)) <= {"g0/door"}
