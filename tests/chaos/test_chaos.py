import json
from dataclasses import replace

import pytest

from tests.chaos.checker import check
from tests.chaos.faults import KINDS
from tests.chaos.run import Chaos


def planted(record):
    """Each way of breaking a promise, done to the record of a good run."""
    messages = list(dict.fromkeys(record.received))
    tags = [message for message in messages if record.visitors[0].encode() in message[1]]
    topic, payload = tags[0]

    def received(changed):
        return replace(record, received=changed)

    stranger = json.dumps({**json.loads(payload), "id": "x-1", "seq": 1, "epc": "FFFF"}).encode()
    return {
        "one before it is missing": received([m for m in messages if m != messages[1]]),
        "does not alternate": received([m for m in messages if m != tags[0]]),
        "made one visit": received([m for m in messages if m not in tags]),
        "never delivered": replace(record, committed=[stranger]),
        "out of order": received([messages[1], messages[0], *messages[2:]]),
        "other content": received([*messages, (topic, payload.replace(b"3000", b"3400"))]),
        "was invented": received([*messages, (topic, stranger)]),
        "ran 2 times": replace(record, executions=[7, 7]),
        "the reader has": replace(record, settings_found={"power": 33, "region": 1}),
    }


@pytest.mark.timeout(400)
def test_a_short_run_keeps_every_promise_and_the_checker_sees_a_planted_loss(site):
    chaos = Chaos(site, seed=1)
    record = chaos.run(faults=2 * len(KINDS))
    assert check(record) == [] and set(chaos.drawn) == set(KINDS)
    for complaint, spoilt in planted(record).items():
        assert any(complaint in problem for problem in check(spoilt)), complaint
