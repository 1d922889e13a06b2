"""Each request gets one answer, and none runs by accident or twice."""

import json

from tests.support.site import EPC, EVERYTHING, OTHER
from tests.support.waiting import until

WRITE = {"epc": EPC, "bank": "user", "offset": 0, "data": "1234"}


def writes(reader):
    return sum(request[3] == 0x82 for request in reader.requests)


def test_bad_requests_are_told_why(site):
    site.reader()
    site.start(allow=EVERYTHING)
    deep = "[" * 500 + "]" * 500
    cases = {
        b"{oops": "not valid JSON",
        b"\xff\xfe": "not valid JSON",
        "[" * 50_000: "not valid JSON",
        "[1]": "JSON object",
        " " * 70_000: "at most 65536 bytes",
        "{}": "command is required",
        '{"id": {}, "command": "stop"}': "id must be",
        '{"command": "get_sate"}': "Did you mean get_state?",
        '{"command": "stop", "now": 1}': "now is not an argument",
        '{"command": "scan", "duration_s": "5"}': "duration_s must be a number",
        '{"command": "scan", "duration_s": 1e9}': "less than or equal to 60",
        '{"command": "read_tag", "bank": "tid"}': "epc is required",
        '{"command": "read_tag", "bank": "tid", "epc": "XYZ"}': "epc must be hex",
        '{"command": "read_tag", "bank": "user", "password": "hunter22"}': "password must be hex",
        '{"command": "write_epc", "epc": "1234", "new_epc": "5678"}': "id is required",
        '{"id": 1, "command": "kill_tag", "epc": "1234", "password": "00000000"}': "zeros",
        '{"id": 2, "command": "set_baud", "baud": 12345}': "must be one of",
        '{"command": "configure", "power_dbm": 1}': "write settings.power_dbm",
        '{"command": "configure", "port": "/dev/null"}': "gateway's own file",
        '{"command": "configure", "settings": {"powr_dbm": 1}}': "Did you mean power_dbm?",
        '{"command": "configure", "settings": {"power_dbm": true}}': "not true or false",
        '{"command": "configure", "tags": {"min_reads": "2"}}': "tags.min_reads must be a whole",
        '{"command": "configure", "settings": {"select": ' + deep + "}}": "settings.select must",
    }
    for number, (payload, complaint) in enumerate(cases.items(), 1):
        site.watcher.publish(site.topic("door/command"), payload)
        error = site.wait("door/response", number)["error"]
        assert error["code"] == "invalid" and complaint in error["message"], payload[:80]
    assert "hunter22" not in site.daemon.log + json.dumps(site.published("door/response"))
    assert site.do("get_state")["overrides"] == {}


def test_permissions_come_from_the_file_alone(site):
    reader = site.reader()
    reader.field.add(EPC)
    site.start()
    assert '"write"' in site.fail("write_tag", **WRITE)["message"]
    assert site.fail("configure", allow=["write"])["code"] == "invalid"
    site.configure(allow=["read"])
    site.daemon.reload()
    site.watcher.publish(site.topic("door/config"), {"id": "c", "settings": {"power_dbm": 5}})
    assert site.wait("door/response", id="c")["error"]["code"] == "forbidden"
    assert site.fail("stop")["code"] == "forbidden" and writes(reader) == 0


def test_a_flood_is_answered_and_tags_keep_flowing(site):
    reader = site.reader()
    reader.field.add(EPC)
    site.start()
    ids = [site.post("read_tag", epc=EPC, bank="tid") for _ in range(300)]
    reader.field.add(OTHER)
    site.wait("door/tag", epc=OTHER)
    site.wait("door/response", len(ids))
    answers = site.published("door/response")
    assert sorted(answer["id"] for answer in answers) == sorted(ids)
    assert {answer.get("error", {}).get("code") for answer in answers} == {None, "busy"}
    assert site.story() == ["arrived"]


def test_response_topics_are_honoured_within_bounds(site):
    site.reader()
    site.start(mqtt={"response_topics": ["erp/answers"]})
    command = site.topic("door/command")
    for topic in ("uhf2mqtt/replies/me", "erp/answers/7", site.topic("door/response")):
        site.watcher.publish(
            command, {"command": "get_tags"}, ResponseTopic=topic, CorrelationData=b"\0c"
        )
        (answer,) = until(lambda topic=topic: site.watcher.on(topic))
        assert answer.json["ok"] and answer.correlation == b"\0c"
    own = ["status", "door/tag", "door/command", "door/config", "door/ha/scan"]
    others = ["uhf2mqtt/yard/gate/command", "uhf2mqtt/yard/heartbeat", "lights/on", "erp/answersx"]
    for topic in [*map(site.topic, own), *others]:
        site.watcher.publish(command, {"id": topic, "command": "stop"}, ResponseTopic=topic)
        assert "response topic" in site.wait("door/response", id=topic)["error"]["message"]
    assert site.do("get_state")["inventory"] == "running"


def test_a_command_that_was_retained_or_sent_while_away_never_runs(site):
    reader = site.reader()
    site.start().stop()
    site.watcher.publish(site.topic("door/command"), {"id": "a", "command": "reboot"}, retain=True)
    site.watcher.publish(site.topic("door/command"), {"id": "b", "command": "reboot"})
    until(lambda: len(site.watcher.on(site.topic("door/command"))) == 2)
    daemon = site.start()
    site.do("get_temperature")
    assert reader.boots == 0 and len(site.published("door/response")) == 1
    site.watcher.publish(site.topic("door/command"), {"id": "c", "command": "reboot"}, retain=True)
    assert "never run" in site.wait("door/response", id="c")["error"]["message"]
    assert len(daemon.logged("retained command ignored")) == 1


def test_a_repeated_id_gets_the_first_answer_across_restarts(site):
    reader = site.reader()
    reader.field.add(EPC)
    daemon = site.start(allow=EVERYTHING)
    site.post("write_tag", id="w", **WRITE)
    site.post("write_tag", id="w", **WRITE)
    first = site.wait("door/response", 2, id="w")
    hot = site.ask("get_temperature", id=7)
    reader.temperature_c = 50
    assert site.ask("get_temperature", id=7) == hot
    daemon.kill()
    site.start()
    assert site.ask("write_tag", id="w", **{**WRITE, "data": "FFFF"}) == first
    assert first["ok"] and writes(reader) == 1


def test_a_command_cut_short_by_a_crash_is_not_run_again(site):
    reader = site.reader()
    reader.field.add(EPC)
    daemon = site.start(allow=EVERYTHING)
    reader.intercept = lambda request: daemon.process.kill() if request[3] == 0x82 else None
    site.post("write_tag", id="w", **WRITE)
    daemon.process.wait(40)
    assert reader.ram.match is not None
    site.start()
    assert site.fail("write_tag", id="w", **WRITE)["code"] == "outcome_unknown"
    assert writes(reader) == 1 and reader.ram.match is None


def test_a_reader_that_does_not_answer_is_a_timeout_or_an_unknown_outcome(site):
    reader = site.reader()
    site.start()
    reader.intercept = lambda request: "mute" if request[3] in (0x60, 0x4A) else None
    assert site.fail("get_gpio")["code"] == "timeout"
    assert site.fail("save", force=True)["code"] == "outcome_unknown"
    assert reader.flash_writes == 1
