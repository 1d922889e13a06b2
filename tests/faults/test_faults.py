"""The short form of `make faults`."""

import os
import subprocess
import sys

import pytest

from agent.protocols.registry import FAMILIES
from tests.faults.campaign import outcome_of
from tests.faults.cases import LINES, every_case

_DIGEST = """
import hashlib
from tests.faults.run import Run
from tests.faults.story import story
from tests.support.simulated import log_nothing
log_nothing()
print(hashlib.sha256(repr([story(Run(seed).play(20)) for seed in (0, 25)]).encode()).hexdigest())
"""


@pytest.mark.parametrize("seed", range(len(every_case())), ids=lambda n: f"{n} {every_case()[n]}")
def test_the_promises_hold(seed):
    outcome = outcome_of(seed, faults=15)
    assert not outcome.violations, str(outcome)
    assert outcome.kinds.total() >= 15


def test_every_family_is_played_on_every_line():
    played = {(case.family, case.line) for case in every_case()}
    assert played == {(family, line) for family in FAMILIES for line in LINES}


def test_a_seed_replays_exactly_in_another_process():
    def digest(hash_seed):
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        return subprocess.check_output([sys.executable, "-c", _DIGEST], env=environment, timeout=80)

    assert digest("1") == digest("2") != b""
