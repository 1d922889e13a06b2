"""How often tag access succeeds on a tag that answers one round in four. Seeded, in simulated time.

make weak-tags [ARGS=RUNS]
"""

import copy
import sys

from agent.model.errors import Failure
from agent.protocols.registry import FAMILIES
from agent.simulator.field import USER, Field
from agent.simulator.registry import DEVICES
from tests.support.links import connect, do
from tests.support.site import EPC, OTHER

NEW = "3074257BF7194E4000001A85"
DATA = "0123456789ABCDEF"
COMMANDS = {
    "read_tag": {"bank": "tid"},
    "write_tag": {"bank": "user", "offset": 2, "data": DATA},
    "write_epc": {"new_epc": NEW},
}
READERS = [
    ("ucm60x",),
    ("ucm60x", "multi-tag"),
    ("ucm60x", "old", "silent-no-tag", "no-tag-mode"),
    ("r2000",),
    ("m100",),
    ("id01",),
    ("id01", "old", "single-tag"),
    ("chafon",),
]
# The share of requests, and of replies, that are lost or garbled; and of words that a tag writes.
CONDITIONS = {"clean": (0, 1), "noise": (0.02, 1), "breaking": (0, 0.9)}


def attempt(reader, command, seed, noise=0, word_chance=1):
    """Whether it succeeded, and its seconds. Asserts that it tells the truth and harms none."""
    family, *quirks = reader
    device = DEVICES[family](Field(seed), quirks)
    tag = device.field.add(EPC, chance=0.25)
    tag.word_chance = word_chance
    others = [] if family == "id01" else [device.field.add(OTHER)]
    driver = connect(FAMILIES[family], device)
    before, others_before = copy.deepcopy(tag.banks), copy.deepcopy([t.banks for t in others])
    device.faults.noise(noise)
    began = device.now
    try:
        result = do(driver, command, epc=EPC, any_tag=True, **COMMANDS[command])
    except Failure as failure:
        assert tag.banks == before or failure.code == "outcome_unknown", (seed, failure)
        result = None
    else:
        assert {
            "read_tag": result.get("data") == tag.banks[2].hex().upper(),
            "write_tag": tag.banks[USER][4:12].hex().upper() == DATA,
            "write_epc": tag.epc.hex().upper() == NEW and "warning" not in result,
        }[command], seed
    assert [other.banks for other in others] == others_before, seed
    return result is not None, device.now - began


def main(runs):
    for reader in READERS:
        for condition, faults in CONDITIONS.items():
            print(f"{' '.join(reader):38}{condition:9}", end="")
            for command in COMMANDS:
                outcomes = [attempt(reader, command, seed, *faults) for seed in range(runs)]
                times = sorted(seconds for _, seconds in outcomes)
                share = sum(ok for ok, _ in outcomes) / runs
                print(
                    f"{command} {share:6.1%} {times[runs // 2]:3.1f}/{times[-1]:4.1f} s", end="  "
                )
            print()


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 300)
