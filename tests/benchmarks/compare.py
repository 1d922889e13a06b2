"""`make bench`: the installed daemon and its peers, in turns, on the same work.

Each has a broker of its own, with `set_tcp_nodelay true`. `bridge.py` reads in chunks, checks the
sum, keeps a dictionary and publishes with paho at QoS 1, with no disk; the Node-RED flow does the
same. The daemon has its outbox on, and default settings but for a long `depart_after_s`.
"""

import argparse
import statistics
import sys
import threading
import time

from tests.benchmarks.rig import Rig, report
from tests.support import process

LINE_S, FLOOD_READS, NEW_TAGS, PINGS = 5, 200_000, 20_000, 150
# Name, unit, and the target as a ratio to the bridge or, for memory, as it is.
ROWS = (
    ("CPU on a full line", "%", "at most 1.0 x", lambda ours, bridge: ours <= bridge),
    ("CPU a repeated read", "us", "at most 1.5 x", lambda ours, bridge: ours <= 1.5 * bridge),
    ("new tags a second", "", "at least 0.8 x", lambda ours, bridge: ours >= 0.8 * bridge),
    ("last byte to subscriber", "ms", "at most 3 x", lambda ours, bridge: ours <= 3 * bridge),
    ("resident memory", "MB", "at most 55 MB", lambda ours, _bridge: ours <= 55),
)


def flood_us(rig, events, pid, tags, reads, marker):
    """CPU a read. A new tag at the end shows when all have been taken in."""
    data = b"".join(map(report, range(tags))) * (reads // tags) + report(marker)
    before = process.cpu_s(pid)
    rig.reader.write(data)
    events.take()
    return (process.cpu_s(pid) - before) / reads * 1e6


def new_tags_per_s(rig, events, first, count):
    data = b"".join(map(report, range(first, first + count)))
    writer = threading.Thread(target=rig.reader.write, args=(data,))
    rig.reader.reading.wait(30)
    began = time.perf_counter()
    writer.start()
    events.take(count)
    rate = count / (time.perf_counter() - began)
    writer.join()
    return rate


def latency_ms(rig, events, first):
    times = []
    for number in range(first, first + PINGS):
        time.sleep(0.02)
        data, began = report(number), time.perf_counter()
        rig.reader.write(data)
        events.take()
        times.append(time.perf_counter() - began)
    return statistics.median(times) * 1000


def measure(contender):
    with Rig() as rig:
        events = rig.subscribe()
        pid = rig.start(contender)
        rig.full_line(1)
        events.take(200)
        before, began = process.cpu_s(pid), time.perf_counter()
        rig.full_line(LINE_S)
        line = (process.cpu_s(pid) - before) / (time.perf_counter() - began) * 100
        memory = process.resident_mb(pid)
        floods = (flood_us(rig, events, pid, 200, FLOOD_READS, 10**6 + n) for n in range(5))
        flood = statistics.median(floods)
        latency = latency_ms(rig, events, 2 * 10**6)
        return line, flood, new_tags_per_s(rig, events, 3 * 10**6, NEW_TAGS), latency, memory


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--node-red", action="store_true")
    options = parser.parse_args()
    runs = {name: [] for name in ["bridge", *["Node-RED"] * options.node_red, "uhf2mqtt"]}
    for _ in range(options.runs):
        for name, results in runs.items():
            try:
                results.append(measure(name))
            except TimeoutError:
                if name != "Node-RED":
                    raise
                print("A run of Node-RED is left out: it missed a tag in a flood.")
    medians = {name: [*map(statistics.median, zip(*r, strict=True))] for name, r in runs.items()}
    print(
        f"{f'median of {options.runs} runs':28}{''.join(f'{n:>10}' for n in runs)}   ratio  target"
    )
    for row, (name, unit, target, met) in enumerate(ROWS):
        ours, bridge = medians["uhf2mqtt"][row], medians["bridge"][row]
        figures = "".join(f"{m[row]:10.{0 if m[row] > 999 else 2}f}" for m in medians.values())
        verdict = "met" if met(ours, bridge) else "MISSED"
        print(f"{name:24}{unit:>4}{figures}{ours / bridge:8.2f}  {target}: {verdict}")


if __name__ == "__main__":
    sys.exit(main())
