"""`make soak`: under steady churn, memory, threads and descriptors must stay flat.

The bounded lists of answers are filled first. Caches and the heap then take half an hour to settle.
The run fails if memory still grows by 0.25 MB an hour in its second half.
"""

import argparse
import itertools
import statistics
import sys
import tempfile
import time
from pathlib import Path

from agent.commands.answers import KEPT
from tests.support import process
from tests.support.site import EPC, Site
from tests.support.waiting import until

NEW_TAGS_A_STEP, STEP_S, STAYS_STEPS = 4, 0.2, 10
SETTLED_MB_AN_HOUR = 0.25


def churn(site, reader, minutes):
    """20 new tags a second, a command every second, and a fault of broker or reader every 20 s."""
    numbers = itertools.count()
    faults = itertools.cycle((site.broker.restart, site.reboot, lambda: replug(site)))
    deadline = time.monotonic() + minutes * 60
    for step in itertools.count(1):
        if time.monotonic() > deadline:
            return
        reader.field.tags = reader.field.tags[-NEW_TAGS_A_STEP * STAYS_STEPS :]
        for _ in range(NEW_TAGS_A_STEP):
            reader.field.add(epc := f"3074257BF7194E40{next(numbers):08X}", antenna=1 + step % 2)
        if step % 10 == 0:
            site.post("read_tag", epc=epc, bank="tid")
        elif step % 5 == 0:
            site.post("configure", settings={"power_dbm": step % 19})
        if step % 100 == 0:
            next(faults)()
        if step % 50 == 25:
            yield
        time.sleep(STEP_S)


def fill_the_answers(site, reader):
    """The last answers are kept, up to a limit that the run would take half an hour to reach."""
    site.do("stop")
    reader.field.add(EPC)
    topic = site.topic("door/response")
    for batch in range(1, KEPT // 10 + 1):
        for number in range(10):
            site.post("read_tag", epc=EPC, bank="tid")
            site.post("configure", settings={"power_dbm": number})
        until(lambda batch=batch: len(site.watcher.on(topic)) > 20 * batch, "the answers")
    site.do("start")


def replug(site):
    site.wires["door"].unplug()
    site.wires["door"].plug()


def verdict(samples, sixths, minutes):
    """By a line through all samples of the second half, as single ones scatter by 0.1 MB."""
    if sixths[-1][1:] != sixths[0][1:]:
        return "Not flat: the threads or descriptors have changed."
    megabytes = [sample[0] for sample in samples[len(samples) // 2 :]]
    slope = statistics.linear_regression(range(len(megabytes)), megabytes).slope
    an_hour = slope * len(samples) * 60 / minutes
    word = "Flat" if an_hour < SETTLED_MB_AN_HOUR else "Not flat"
    return f"{word}: {an_hour:+.2f} MB an hour in the second half."


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=70)
    minutes = parser.parse_args().minutes
    samples, events = [], 0
    with tempfile.TemporaryDirectory() as folder:
        site = Site(Path(folder))
        with site.cleanup:
            reader = site.reader(
                "4-port", settings={"antennas": [1, 2]}, tags={"depart_after_s": 2}
            )
            reader.speed_up(0.1)
            pid = site.start(heartbeat_s=5, zones={"out": ["door:1"], "in": ["door:2"]}).process.pid
            fill_the_answers(site, reader)
            for _ in churn(site, reader, minutes):
                samples.append(
                    (process.resident_mb(pid), process.threads(pid), process.descriptors(pid))
                )
                messages, site.watcher.messages = site.watcher.messages, []
                events += sum(message.topic.endswith(("/tag", "/zone")) for message in messages)
            assert site.daemon.stop() == 0
    size = len(samples) // 6
    sixths = [
        [*map(statistics.median, zip(*samples[n * size : (n + 1) * size], strict=True))]
        for n in range(6)
    ]
    print(f"{events} events in {minutes:g} minutes. Medians for each sixth of the run:")
    for megabytes, threads, descriptors in sixths:
        print(f"{megabytes:7.2f} MB  {threads:g} threads  {descriptors:g} descriptors")
    print(said := verdict(samples, sixths, minutes))
    return 0 if said.startswith("Flat") else 1


if __name__ == "__main__":
    sys.exit(main())
