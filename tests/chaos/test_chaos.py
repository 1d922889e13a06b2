import json
import time
from dataclasses import replace

import pytest

from tests.chaos.chaos import LAST_TAG, Chaos
from tests.chaos.checker import check


def planted(record):
    """Ways of breaking a promise, done to a good run's last visit, which no fault can excuse."""
    messages = list(dict.fromkeys(record.received))
    arrived, departed = [message for message in messages if LAST_TAG.encode() in message[1]]
    others = [message for message in messages if message not in (arrived, departed)]
    topic, payload = arrived

    def received(*changed):
        return replace(record, received=list(changed))

    stranger = json.dumps({**json.loads(payload), "id": "x-1", "seq": 1, "epc": "FFFF"}).encode()
    return {
        "is missing": received(*others, departed),
        "does not alternate": received(*others, arrived),
        "made one visit": received(*others),
        "never delivered": replace(record, committed=[(topic, stranger)]),
        "out of order": replace(received(departed, *others, arrived), refused=[]),
        "changed places": received(*others, departed, arrived),
        "other content": received(*messages, (topic, payload.replace(b"door", b"doom"))),
        "not an event": received(*messages, (topic, payload[:-9])),
        "was invented": received(*messages, (topic, stranger)),
        "ran 2 times": replace(record, executions=[(7, time.time())] * 2),
        "the reader has": replace(record, settings_found={"power": 33, "region": "us"}),
    }


@pytest.mark.timeout(400)
def test_a_short_run_keeps_every_promise_and_the_checker_sees_a_planted_loss(site):
    chaos = Chaos(site, seed=1, family="ucm60x", pauses_s=(0.3, 0.6, 1.0))
    record = chaos.run(faults=len(chaos.kinds))
    assert check(record) == [] and set(chaos.drawn) == set(chaos.kinds)
    for complaint, spoilt in planted(record).items():
        assert any(complaint in problem for problem in check(spoilt)), complaint
