"""`make faults`: many seeded runs in simulated time, or the story of one.

Each run takes a family and a mode, and draws lost and garbled frames, reboots, a weak supply,
refused settings, stalls and more. A checker on the simulated reader's side holds the promises of
docs/reference/reliability.md.
"""

import argparse
import itertools
import multiprocessing
import sys
import time
import traceback
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from tests.faults.checker import Violation, access, check
from tests.faults.checker.allowances import Allowances
from tests.faults.run import Run, case_of
from tests.faults.story import story
from tests.support.simulated import log_nothing

FAULTS_A_RUN = 100


@dataclass
class Outcome:
    seed: int
    violations: list
    counts: Counter = field(default_factory=Counter)
    kinds: Counter = field(default_factory=Counter)

    def __str__(self):
        lines = [f"{v.at:.3f} {v.rule}: {v.text}" for v in self.violations[:10]]
        replay = f"make faults ARGS='--replay {self.seed}'"  # A shorter run is its beginning.
        return "\n".join([f"seed {self.seed}, {case_of(self.seed)}: {replay}", *lines])


def outcome_of(seed, faults=FAULTS_A_RUN):
    run = Run(seed)
    try:
        history = run.play(faults)
    except Exception as error:
        where = traceback.extract_tb(error.__traceback__)[-1]
        text = f"{error!r} at {where.filename}:{where.lineno}"
        return Outcome(seed, [Violation(run.now, "the_daemon_does_not_crash", text)])
    weak = [c.ok for c in access.undisturbed(history, Allowances(history)) if c.weak]
    counts = Counter(
        runs=1,
        seconds=history.ended - history.began,
        commands=len(history.commands),
        tags=len(history.left),
        weak=len(weak),
        weak_ok=sum(weak),
    )
    return Outcome(seed, check(history), counts, Counter(fault.kind for fault in history.faults))


def replay(seed, around, show_bytes):
    run, traffic = Run(seed), []
    if show_bytes:
        run.port.on_bytes = lambda sent, data: traffic.append((run.now, sent, data))
    history = run.play(FAULTS_A_RUN)
    violations = check(history)
    at = around or (violations[0].at if violations else history.ended)
    before_s, after_s = (3, 1.5) if show_bytes else (10, 5)
    lines = story(history, traffic) + [(v.at, f"VIOLATION {v.rule}: {v.text}") for v in violations]
    for fault in history.faults:
        if fault.start < at - before_s < fault.end:
            print(f"standing: {fault}")
    for when, text in sorted(lines, key=lambda line: line[0]):
        if at - before_s <= when <= at + after_s:
            print(f"{when:.3f} {text}")
    print(f"\n{run.case}, quirks {history.quirks}, still {history.still_tags}\n{history.table}")
    print(Outcome(seed, violations))
    return bool(violations)


def campaign(first_seed, faults, processes, only):
    began, counts, kinds, broken = time.monotonic(), Counter(), Counter(), defaultdict(list)
    seeds = (seed for seed in itertools.count(first_seed) if only in str(case_of(seed)))
    with multiprocessing.Pool(processes, log_nothing) as pool:
        for outcome in pool.imap(outcome_of, itertools.islice(seeds, faults // 10 + 1)):
            counts.update(outcome.counts)
            kinds.update(outcome.kinds)
            for rule, first in {v.rule: v for v in reversed(outcome.violations)}.items():
                broken[rule].append((outcome.seed, first))
            if kinds.total() >= faults:
                break
    print(", ".join(f"{kind} {count:,}" for kind, count in kinds.most_common()))
    print(
        f"{kinds.total():,} faults in {counts['runs']:,} runs from seed {first_seed}, with "
        f"{counts['commands']:,} commands and {counts['tags']:,} passing tags: "
        f"{counts['seconds'] / 3600:.1f} simulated hours in {time.monotonic() - began:.0f} s.\n"
        f"Undisturbed commands on a tag that answers one round in four: "
        f"{counts['weak_ok']} of {counts['weak']} succeeded."
    )
    for rule, found in broken.items():
        print(f"BROKEN in {len(found)} runs: {rule}")
        for seed, first in found[:12]:
            print(f"    --replay {seed} --at {first.at:.2f} ({case_of(seed)}): {first.text}")
    too_weak = counts["weak"] >= 100 and counts["weak_ok"] < access.WEAK_SHARE * counts["weak"]
    print("Too few on weak tags." if too_weak else "" if broken else "Every promise held.")
    return bool(broken) or too_weak


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=0, help="of the first run")
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--only", default="", help='cases with these words, as "m100 poll"')
    parser.add_argument("--replay", type=int, metavar="SEED", help="tell the story of one run")
    parser.add_argument("--at", type=float, help="around this time, not the first violation")
    parser.add_argument("--bytes", action="store_true", help="with the bytes on the line")
    options = parser.parse_args()
    log_nothing()
    if options.replay is not None:
        return replay(options.replay, options.at, options.bytes)
    if not any(options.only in str(case_of(seed)) for seed in range(1000)):
        parser.error(f"no case has the words {options.only!r}")
    return campaign(options.seed, options.faults, options.processes, options.only)


if __name__ == "__main__":
    sys.exit(main())
