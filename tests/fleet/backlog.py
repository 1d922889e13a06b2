"""`make fleet-backlog`: more events than MQTT has packet ids wait at a site, and then cross."""

import tempfile
import time
from pathlib import Path

from tests.fleet.usage import memory_bytes, report
from tests.support.deployed import Authority, Estate
from tests.support.waiting import until

EVENTS, BATCH, PAYLOAD_BYTES = 100_000, 2000, 300
TAG = "uhf2mqtt/dock-3/door/tag"


def run(estate):
    centre = estate.broker("centre")
    consumer = estate.user(centre.gateway("@consumer-1"), TAG, lasting=True)
    line = estate.line(centre)
    line.cut = True
    site = estate.broker("site", line.port)
    gateway = estate.user(site.gateway("dock-3"))
    before = memory_bytes(site.process)
    for first in range(0, EVENTS, BATCH):
        gateway.flood(TAG, (f"{n:{PAYLOAD_BYTES}}" for n in range(first, first + BATCH)))
    report(f"Events of {PAYLOAD_BYTES} bytes queued at the site", EVENTS)
    report("Memory, an event", f"{(memory_bytes(site.process) - before) // EVENTS} bytes")
    began = time.monotonic()
    site.restart()
    report("Restart of the site's broker", f"{time.monotonic() - began:.1f} s")
    report("Disk, an event", f"{(site.folder / 'mosquitto.db').stat().st_size // EVENTS} bytes")

    line.cut = False
    until(lambda: len(consumer.messages) > EVENTS // 10, "the first tenth", 120)
    line.cut, attempts = True, site.log.count("north-events (")
    until(lambda: site.log.count("north-events (") > attempts, "a second outage")
    line.cut = False
    until(lambda: int(consumer.messages[-1].payload) == EVENTS - 1, "the last event", 300)
    numbers = [int(message.payload) for message in consumer.messages]
    report("Missed, with a second outage on the way", EVENTS - len(set(numbers)))
    report("Delivered twice", len(numbers) - len(set(numbers)))
    assert list(dict.fromkeys(numbers)) == list(range(EVENTS)), "Lost, or out of order."


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        estate = Estate(Path(folder), Authority(Path(folder, "authority")))
        with estate.cleanup:
            run(estate)
