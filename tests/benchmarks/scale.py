"""`make bench-scale`: what must not grow faster than its work."""

import argparse
import json
import statistics
import threading
import time

from agent.store.outbox import Outbox
from tests.benchmarks.compare import flood_us, new_tags_per_s
from tests.benchmarks.rig import Rig, report
from tests.support import process
from tests.support.waiting import until


def ask(answers, reader, command):
    answers.publish(f"uhf2mqtt/bench/{reader}/command", {"command": command})
    answer = json.loads(answers.take())
    assert answer["ok"], answer
    return answer["result"]


def readers(seconds=20):
    with Rig(readers=8) as rig:
        answers = rig.subscribe("uhf2mqtt/bench/+/response")
        pid = rig.start()
        sent, times = [], []
        writer = threading.Thread(target=lambda: sent.append(rig.full_line(seconds)))
        before, began = process.cpu_s(pid), time.perf_counter()
        writer.start()
        while writer.is_alive():
            asked = time.perf_counter()
            ask(answers, f"r{len(times) % 8}", "get_temperature")
            times.append(time.perf_counter() - asked)
            writer.join(0.2)
        took_s = time.perf_counter() - began
        cpu = (process.cpu_s(pid) - before) / took_s * 100
        time.sleep(0.5)
        heartbeat = rig.subscribe("uhf2mqtt/bench/heartbeat")
        rig.stop()
        while (beat := json.loads(heartbeat.take()))["readers"]["r0"]["online"] or not beat[
            "uptime_s"
        ]:
            pass
        counted = sum(reader["reads"] for reader in beat["readers"].values())
    print(
        f"8 readers: {8 * sent[0]} reads sent in {took_s:.1f} s, {counted} counted, "
        f"{cpu:.0f} % CPU; {len(times)} commands answered in "
        f"{statistics.median(times) * 1000:.0f} ms (median), {max(times) * 1000:.0f} ms at most"
    )


def present():
    for tags in (1000, 10_000, 100_000):
        with Rig() as rig:
            events = rig.subscribe()
            pid = rig.start(tags={"depart_after_s": 30, "max_present": tags + 9})
            new_tags_per_s(rig, events, 0, tags)
            costs = [flood_us(rig, events, pid, tags, 500_000, 10**6 + run) for run in range(3)]
            memory = process.resident_mb(pid)
        print(f"{tags} tags present: {statistics.median(costs):.2f} us a read, {memory:.0f} MB")


def folder_mb(rig):
    return sum(file.stat().st_size for file in (rig.folder / "state").iterdir()) / 1e6


def backlog(count=1_000_000):
    with Rig() as rig:
        events = rig.subscribe()
        rig.start()
        rig.reader.write(report(1))
        real_event = events.take()
        rig.stop()
        outbox = Outbox(rig.folder / "state/outbox.db", 10**12, sync_each_commit=False)
        outbox.load()
        tags = [real_event.replace(b"E28011700000", b"E2801170%04X" % n) for n in range(10_000)]
        for _ in range(count // 10_000):
            outbox.add([("r0/tag", event, False) for event in tags])
            outbox.commit()
        outbox.close()
        full_mb, first = folder_mb(rig), []
        waiter = threading.Thread(target=lambda: (events.take(), first.append(time.perf_counter())))
        waiter.start()
        began = time.perf_counter()
        pid = rig.start()
        waiter.join()
        memory = []
        for part in range(10):
            events.take(count // 10 - (part == 0))
            memory.append(process.resident_mb(pid))
        rate = count / (time.perf_counter() - first[0])
        drained = time.perf_counter()
        until(lambda: folder_mb(rig) < 8, "the disk space", 300)
        print(
            f"backlog of {count}: {full_mb:.0f} MB on disk; "
            f"first event {first[0] - began:.2f} s after the start; {rate:.0f} a second; "
            f"memory {min(memory):.1f} to {max(memory):.1f} MB; "
            f"under 8 MB on disk {time.perf_counter() - drained:.0f} s after the last"
        )


def idle(seconds=30):
    with Rig() as rig:
        pid = rig.start()
        time.sleep(3)
        cpu, written = process.cpu_s(pid), process.disk_bytes(pid)
        time.sleep(seconds)
        cpu, written = process.cpu_s(pid) - cpu, process.disk_bytes(pid) - written
    print(f"idle for {seconds} s: {cpu / seconds * 100:.2f} % CPU, {written} bytes written")


def wear(seconds=20):
    for per_s in (0.5, 20, 1000):
        with Rig() as rig:
            events = rig.subscribe()
            pid = rig.start()
            time.sleep(2)
            written, count, began = (
                process.disk_bytes(pid),
                int(seconds * per_s),
                time.perf_counter(),
            )
            for number in range(count):
                time.sleep(max(0, began + number / per_s - time.perf_counter()))
                rig.reader.write(report(number))
            events.take(count)
            time.sleep(2)
            written = process.disk_bytes(pid) - written
        print(f"{per_s:g} events a second: {written / count:.0f} bytes written an event")


def main():
    parts = {part.__name__: part for part in (readers, present, backlog, idle, wear)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    for name in parser.parse_args().parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
