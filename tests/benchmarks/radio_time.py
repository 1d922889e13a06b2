"""Part of `make bench`: how much of the time the radio is on, in simulated time."""

import argparse
import random
import sys

from agent.simulator.records import Transmissions
from tests.faults.cases import every_case, profile
from tests.faults.checker.reading import LONGEST_GAP_S
from tests.support.simulated import log_nothing
from tests.support.site import EPC

LEAST_SHARE = {"local": 0.99, "slow": 0.98, "bridge": 0.98}
LINES = {"local": "115200", "slow": "9600", "bridge": "packed"}
PASS_S, SET_UP_S = 0.15, 15
# What a hand-written bridge sends, once. `bridge.py` is the first.
STARTS = {"ucm60x": "A004008901D2", "m100": "BB0027000322FFFF4A7E", "id01": ""}


def reader(case, still, seconds, passing):
    """Passes are seconds apart, so that an empty field is silent for long between them."""
    device, draw = case.device(seed=1), random.Random(1)
    device.transmissions = Transmissions(kept=None)
    if still:
        device.field.add(EPC)
    passes = [f"E280{number:020X}" for number in range(int(seconds / 4) if passing else 0)]
    for number, epc in enumerate(passes):
        device.field.pass_by(epc, 1000 + SET_UP_S + 4 * number + draw.uniform(0, 3), PASS_S)
    return device, set(passes)


def with_daemon(case, device, seconds):
    kind = profile(case.family)
    gateway = case.gateway(device, settings=kind.settings, save=kind.save)
    gateway.run(SET_UP_S + seconds)
    assert gateway.state["inventory"] == "running" and not gateway.state["refused"], gateway.state
    return {event["epc"] for _, event in gateway.events if event["event"] == "arrived"}


def with_bridge(case, device, seconds):
    device.now = 1000
    device.receive(bytes.fromhex(STARTS[case.family]))
    seen = set()
    for second in range(SET_UP_S + seconds + 1):
        device.advance(1000 + second)
        seen |= {report.epc.hex().upper() for report in device.reported}
        device.reported.clear()
    return seen


def measure(host, case, still, seconds):
    """The share of time on, the longest gap, and the share of passes seen.

    A passing tag is a sign of life, so the first two are the worse of a run with and one without.
    """
    shares, longest = [], 0
    for passing, length in ((False, seconds // 4), (True, seconds)):
        device, passes = reader(case, still, length, passing)
        seen = host(case, device, length)
        gaps = device.transmissions.gaps(1000 + SET_UP_S, 1000 + SET_UP_S + length)
        shares.append(1 - sum(gaps) / length)
        longest = max([longest, *gaps])
    return min(shares), longest, len(seen & passes) / len(passes)


def meets_targets(case, share, longest):
    return share >= LEAST_SHARE[case.line] and longest <= LONGEST_GAP_S.get(case.line, longest)


def _figures(share, longest, seen):
    return f"{share * 100:7.1f}{longest * 1000:7.0f}{seen * 100:8.1f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--other-modes", action="store_true", help="in place of the default one")
    parser.add_argument("--seconds", type=int, default=800, choices=range(40, 1801), metavar="S")
    options = parser.parse_args()
    log_nothing()
    print(f"{f'{options.seconds // 4} passes of 150 ms':32}{'bridge':>22}{'uhf2mqtt':>22}")
    print(f"{'':32}{'   on % gap ms  seen %' * 2}  target")
    cases = [case for case in every_case() if case.is_default_mode != options.other_modes]
    for case in sorted(cases, key=lambda case: (case.family, case.mode)):
        for still in (False, True):
            row = (
                f"{case.family:8}{case.mode:9}{LINES[case.line]:8}{'a tag' if still else 'empty':7}"
            )
            if case.is_default_mode and case.family in STARTS:
                row += _figures(*measure(with_bridge, case, still, options.seconds))
            ours = measure(with_daemon, case, still, options.seconds)
            row = f"{row:54}{_figures(*ours)}"
            if case.is_default_mode:
                gap_s = LONGEST_GAP_S.get(case.line)
                row += (
                    f"  {LEAST_SHARE[case.line]:.0%}{f', {gap_s * 1000:.0f} ms' if gap_s else ''}"
                )
                row += ": met" if meets_targets(case, *ours[:2]) else ": MISSED"
            print(row, flush=True)


if __name__ == "__main__":
    sys.exit(main())
