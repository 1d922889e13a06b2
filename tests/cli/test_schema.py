"""`uhf2mqtt schema`: valid AsyncAPI, and true of the running daemon."""

import gzip
import hashlib
import json
import re
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

from agent.cli.schema import asyncapi
from agent.commands import parsing
from agent.config.models import GATEWAY_TOPICS
from agent.model.commands import COMMANDS
from agent.model.errors import Failure
from agent.mqtt.topics import READER_TOPICS
from agent.simulator.registry import DEVICES
from tests.support.program import run
from tests.support.schema import closed, faults, resolve
from tests.support.site import EPC, EVERYTHING

SGTIN = "3074257BF7194E4000001A85"


@pytest.fixture(scope="module")
def document():
    return closed(asyncapi.document())


def check_traffic(document, messages):
    """Returns the channels that were used."""
    used = set()
    for message in messages:
        (channel,) = (
            name
            for name, each in document["channels"].items()
            if re.fullmatch(re.sub(r"{\w+}", "[^/]+", each["address"]), message.topic)
        )
        body = message.payload.decode() if channel.endswith("Status") else message.json
        assert not faults(document, channel, body), message
        assert message.qos == document["operations"][channel]["bindings"]["mqtt"]["qos"]
        used.add(channel)
    return used


def test_it_prints_valid_asyncapi_3():
    text = run("schema").stdout
    printed = json.loads(text)
    official = Path(__file__).with_name("asyncapi") / "3.0.0.json.gz"
    validator = Draft7Validator(json.loads(gzip.decompress(official.read_bytes())))
    validator.validate(printed)
    assert not validator.is_valid({**printed, "channels": {"tag": {"adress": "tag"}}})
    assert printed == asyncapi.document()
    for target in set(re.findall(r'"\$ref": "(.*?)"', text)):
        assert resolve(printed, {"$ref": target})


def test_every_topic_and_command_is_described(document):
    addresses = {each["address"].split("/", 2)[2] for each in document["channels"].values()}
    of_reader = {f"{{reader}}/{leaf}" for leaf in READER_TOPICS if leaf != "ha"}
    assert addresses == {*GATEWAY_TOPICS, *of_reader}
    messages = [resolve(document, m) for m in document["channels"]["command"]["messages"].values()]
    assert [message["name"] for message in messages] == list(COMMANDS)
    for message, spec in zip(messages, COMMANDS.values(), strict=True):
        payload = resolve(document, message["payload"])
        assert message["x-permission"] == spec.permission
        assert set(payload["properties"]) == {"id", "command", *spec.arguments.model_fields}
        assert ("id" in payload["required"]) == spec.opt_in
    write = document["components"]["schemas"]["command.write_tag"]["properties"]
    assert write["data"]["description"] == "4 to 256 hex digits, in steps of 4."


@pytest.mark.parametrize(
    ("command", "arguments", "valid"),
    [
        ("read_tag", {"epc": EPC, "bank": "tid", "words": 64}, True),
        ("read_tag", {"epc": EPC, "bank": "tid", "words": 65}, False),
        ("read_tag", {"epc": EPC}, False),
        ("scan", {"duration_s": 0}, False),
        ("stop", {"now": True}, False),
        ("set_gpio", {"pin": 1, "value": "input"}, True),
        ("configure", {"settings": {"power_dbm": None}, "tags": None}, True),
        ("configure", {"port": "/dev/null"}, False),
    ],
)
def test_document_and_daemon_agree_on_requests(document, command, arguments, valid):
    assert (not faults(document, "command", {"command": command, **arguments})) == valid
    if valid:
        parsing.parse_arguments(COMMANDS[command], arguments)
    else:
        with pytest.raises(Failure):
            parsing.parse_arguments(COMMANDS[command], arguments)


def test_all_that_the_daemon_publishes_is_declared(site, document):
    reader = site.reader("4-port", settings={"antennas": [1, 2]}, tags={"repeat_s": 0.2})
    image = bytes(range(256)) * 8
    (site.folder / "images").mkdir()
    (site.folder / "images" / "image.bin").write_bytes(image)
    (site.folder / "state").mkdir()
    (site.folder / "state" / "outbox.db").write_bytes(b"damaged" * 1000)
    zones = {"inside": ["door:1"], "outside": ["door:2"]}
    site.start(allow=EVERYTHING, zones=zones, names={SGTIN: "Pallet"}, firmware_dir="images")
    site.wait("alarm", alarm="storage_failed")

    site.do("configure", inventory={"mode": "custom", "data": "tid"}, tags={"depart_after_s": 2})
    tag = reader.field.add(SGTIN)
    assert {"gs1", "name", "tid", "dwell_s"} <= site.wait("door/tag", event="seen").keys()
    site.wait("zone", event="entered")
    tag.rssi_dbm = {2: -40}
    site.wait("zone", event="moved")
    assert site.do("get_tags")["tags"]
    site.do("scan", duration_s=0.2)
    site.do("get_state")
    site.do("read_tag", epc=SGTIN, bank="tid")
    assert "reader_code" in site.fail("read_tag", epc=EPC, bank="tid")
    assert "setting" in site.fail("configure", settings={"region": "kr"})
    site.watcher.publish(site.topic("door/config"), {"id": 7, "settings": {"power_dbm": 18}})
    site.wait("door/response", id=7, ok=True)
    reader.field.remove(SGTIN)
    site.wait("door/tag", event="departed")
    site.wait("zone", event="left")
    site.do("upgrade", sha256=hashlib.sha256(image).hexdigest())
    reader.temperature_c = 81
    site.do("get_temperature")
    site.wait("door/alarm", alarm="over_temperature")
    reader.hung = True
    site.wait("door/alarm", alarm="reader_offline")
    assert site.do("configure", settings={"power_dbm": 10})["pending"]
    late = site.watch()
    site.daemon.stop()
    site.wait_status("status", "offline")

    assert check_traffic(document, list(site.watcher.messages)) == set(document["channels"])
    bindings = {name: each["bindings"]["mqtt"] for name, each in document["operations"].items()}
    retained = check_traffic(document, [m for m in list(late.messages) if m.retained])
    assert retained == {name for name, binding in bindings.items() if binding.get("retain")}

    beat, event = site.latest("heartbeat"), site.latest("door/tag")
    assert faults(document, "tag", {**event, "new": 1})
    assert faults(document, "tag", {**event, "time": "noon"})
    assert faults(document, "heartbeat", {**beat, "outbox": {**beat["outbox"], "new": 1}})
    listing = site.wait("door/response", command="get_tags")
    assert faults(document, "response", {**listing, "result": {**listing["result"], "new": 1}})


def test_every_family_keeps_to_it(site, document):
    for family in DEVICES:
        site.reader(family=family, name=family)
    site.start()
    for family in DEVICES:
        site.wires[family].devices[0].field.add(EPC)
        site.wait(f"{family}/tag")
        site.do("get_tags", family)
    assert {"state", "tag", "response"} <= check_traffic(document, list(site.watcher.messages))
