"""`make chaos`: runs side by side, with a seed each and the families in turn.

The real daemon follows a script of visits and commands while overlapping faults are drawn. The
broker restarts, falls silent, has a quota, loses acknowledgements or is slow. The reader is
unplugged, hangs, reboots or is noisy. The host kills the daemon, moves the wall clock, fills the
disk, damages a file or, as root on a loop device, loses power.

A checker that shares no code with the daemon then holds the promises against what a subscriber
got, what lay on disk at each end of the daemon, and what the reader was sent. Damage or a kill on
a full disk may cost only what `storage_failed` then told. A power cut, or a damaged log, may cost
the last `sync_s`, plus 0.5 s and any time for which the machine stalled. To hold each loss to its
cause, the outbox runs empty between two such faults; it never overflows.
"""

import argparse
import math
import pickle
import shutil
import sys
import tempfile
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import structlog

from agent.protocols.registry import FAMILIES
from tests.chaos.chaos import Chaos
from tests.chaos.checker import Verdict
from tests.support.site import Site


def family_of(seed):
    return list(FAMILIES)[seed % len(FAMILIES)]


def play(seed, faults):
    """Returns the faults drawn, the figures and the problems. A failed run's folder is kept."""
    folder, figures = Path(tempfile.mkdtemp(prefix=f"chaos-{seed}-")), Counter()
    site = Site(folder)
    with site.cleanup:
        chaos = Chaos(site, seed, family_of(seed))
        try:
            verdict = Verdict(chaos.run(faults))
            problems, figures = verdict.problems, _figures(chaos.record, verdict)
        except AssertionError:
            problems = [traceback.format_exc()]
    if problems:
        (folder / "record.pickle").write_bytes(pickle.dumps(chaos.record))
        (folder / "faults.txt").write_text(
            "".join(f"{at:.2f} {what}\n" for at, what in chaos.story)
        )
        problems.append(f"The daemon's log, the faults and the record are in {folder}.")
    else:
        shutil.rmtree(folder)
    said = "\n  ".join(["failed", *problems]) if problems else "every promise held"
    print(f"seed {seed}, {family_of(seed)}, {chaos.drawn.total()} faults: {said}", flush=True)
    return chaos.drawn, figures, problems


def _figures(record, verdict):
    delivered, allowances = len(set(record.received)), verdict.losses.allowances
    told = [each.told["lost_events"] for each in allowances]
    return {
        "scripted visits": len(record.visitors),
        "marked commands run": len(record.executions),
        "settings confirmed": sum(confirmed for *_, confirmed in record.settings_asked[1:]),
        "events received": delivered,
        "duplicates received": len(record.received) - delivered,
        "events refused or dropped by the broker": len(set(record.refused)),
        "events found waiting on disk": len(set(record.committed)),
        "events seen to be lost": verdict.lost,
        "events that storage_failed told as lost": sum(filter(math.isfinite, told)),
        "losses told without a number": sum(math.inf in each.told.values() for each in allowances),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1, help="of the first run")
    parser.add_argument("--runs", type=int, default=2 * len(FAMILIES))
    parser.add_argument("--faults", type=int, default=1000, help="in all runs together")
    options = parser.parse_args()
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())  # Of `profile`'s trials.
    began, runs = time.monotonic(), options.runs
    seeds, each = range(options.seed, options.seed + runs), math.ceil(options.faults / runs)
    drawn, figures, failed = Counter(), Counter(), False
    with ProcessPoolExecutor(runs) as pool:
        for its_faults, its_figures, problems in pool.map(play, seeds, [each] * runs):
            drawn.update(its_faults)
            figures.update(its_figures)
            failed |= bool(problems)
    print(f"{drawn.total()} faults in {time.monotonic() - began:.0f} s")
    print(", ".join(f"{kind} {count}" for kind, count in sorted(drawn.items())))
    if not drawn["power"]:
        print("No power cut was drawn. It takes root, e2fsprogs and a loop device.")
    for name, number in figures.items():
        print(f"{number:7} {name}")
    print("A promise was broken." if failed else "Every promise held.")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
