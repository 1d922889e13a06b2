"""Every command's result has a type, and real answers are of that type."""

import base64
import hashlib

import orjson

from agent.cli.schema import asyncapi
from agent.commands.admission import Submission
from agent.model.commands import COMMANDS
from agent.model.results import RESULTS
from agent.simulator.registry import DEVICES
from tests.support.schema import closed, faults
from tests.support.simulated import Gateway
from tests.support.site import EPC, OTHER

KEY, PASSWORD, IMAGE = "0123456789ABCDEF" * 2, "11111111", bytes(range(256))
TAG = {"epc": EPC, "any_tag": True}
USER = {**TAG, "bank": "user", "offset": 0}
SHA256 = {"sha256": hashlib.sha256(IMAGE).hexdigest()}
CHUNK = {"size_bytes": 256, "offset_bytes": 0, "chunk": base64.b64encode(IMAGE).decode()}

# Arguments with which a command succeeds, once for each shape of its result. Default: none.
EXAMPLES = {
    "read_tag": [USER],
    "gb_read": [USER],
    "set_gpio": [{"pin": 1, "value": True}],
    "set_relay": [{"on": True}],
    "beep": [{}, {"on_read": True}],
    "configure": [{"tags": {"min_reads": 2}}],
    "set_name": [{"epc": EPC, "name": "Drill"}, {"epc": EPC, "name": None}],
    "write_tag": [{**USER, "data": "CAFE"}, {**TAG, "bank": "epc", "offset": 2, "data": "3000"}],
    "write_epc": [{**TAG, "new_epc": OTHER}],
    "initialize_tag": [TAG],
    "gb_write": [{**USER, "data": "CAFE"}],
    "gb_authenticate": [{**TAG, "key": KEY}],
    "gb_secure_read": [{**USER, "key": KEY}],
    "gb_secure_write": [{**USER, "data": "CAFE", "key": KEY}],
    "sm7_read": [{**TAG, "words": 1}],
    "sm7_write": [{**TAG, "data": "CAFE"}],
    "sm7_update_key": [{"key": KEY}],
    "lock_tag": [{**TAG, "area": "user"}],
    "gb_lock": [{**TAG, "bank": "user", "access": "read_only"}],
    "kill_tag": [{**TAG, "password": PASSWORD}],
    "gb_kill": [{**TAG, "password": PASSWORD}],
    "carrier": [{"duration_s": 1}],
    "set_baud": [{"baud": 38400}],
    "set_address": [{"address": 7}],
    "upload": [SHA256 | CHUNK],
    "upgrade": [SHA256],
    "raw": [{"frame": "00"}],
}
QUIRKS = {("check_antenna", "ucm60x"): ["old"]}


def answer_of(family, command, arguments):
    """From a reader and a tag that are ready for it. `None`: this family lacks the command."""
    gateway = Gateway.online(family, *QUIRKS.get((command, family), ()))
    if command not in gateway.state["capabilities"]:
        return None
    tag = gateway.device.field.add(EPC, gb=command.startswith("gb_"), chance=1)
    tag.key, tag.banks[0][:4] = bytes.fromhex(KEY), bytes.fromhex(PASSWORD)
    if command.startswith("sm7_"):
        gateway.do("sm7_update_key", key=KEY)
    if command == "gb_kill":
        gateway.do("gb_write", **USER | {"bank": "secure"}, data=PASSWORD)
    if command == "upgrade":
        gateway.do("upload", **SHA256, **CHUNK)
    gateway.run(0.5)
    answers, request = [], orjson.dumps({"id": "example", "command": command, **arguments})
    gateway.readers.admissions["door"].command(Submission(request, answers.append))
    gateway.until(lambda: answers)
    return orjson.loads(orjson.dumps(answers[0]))


def test_every_command_has_a_type_in_the_table_of_results():
    assert RESULTS.keys() == COMMANDS.keys()


def test_real_answers_of_every_command_and_family_have_that_type():
    document, succeeded = closed(asyncapi.document()), set()
    for command in COMMANDS:
        for family in DEVICES:
            for arguments in EXAMPLES.get(command, [{}]):
                answer = answer_of(family, command, arguments)
                assert not (answer and faults(document, "response", answer)), (family, answer)
                if answer and answer["ok"]:
                    succeeded.add(command)
                    assert faults(document, "response", {**answer, "result": {"unknown": 1}})
    assert succeeded == COMMANDS.keys(), "Give the others arguments in EXAMPLES."
