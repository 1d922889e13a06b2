"""`make bench-web`: what the page costs, and whether it delays reading."""

import contextlib
import json
import statistics
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor

from playwright.sync_api import expect

from agent.integrations.web.api import MAX_ROWS
from agent.integrations.web.connections import MAX_CONNECTIONS
from tests.benchmarks.compare import new_tags_per_s
from tests.benchmarks.rig import Rig, report
from tests.support import process
from tests.support.broker import free_port, listening
from tests.support.waiting import until
from tests.web.browser import chromium, new_page
from tests.web.gateways import CROWD, never_reading

SECONDS = 15


@contextlib.contextmanager
def gateway(enabled):
    with Rig() as rig:
        rig.port = free_port()
        rig.events = rig.subscribe()
        rig.pid = rig.start(web={"enabled": enabled, "port": rig.port})
        until(lambda: listening(rig.port) == enabled, "the page")
        yield rig


@contextlib.contextmanager
def cost(rig, what):
    cpu_s, began = process.cpu_s(rig.pid), time.perf_counter()
    yield (more := [])
    share = (process.cpu_s(rig.pid) - cpu_s) / (time.perf_counter() - began)
    print(f"{what}: {share:.2%} CPU, {process.resident_mb(rig.pid):.1f} MB", *more, sep=", ")


def reads(answers):
    answers.publish("uhf2mqtt/bench/r0/command", {"command": "get_tags", "limit": 1})
    return json.loads(answers.take())["result"]["reads"]


def under_load(rig, what, first_new):
    """A full line, and among its reads a new tag five times a second."""
    answers = rig.subscribe("uhf2mqtt/bench/+/response")
    before, delays = reads(answers), []
    with cost(rig, what) as more, ThreadPoolExecutor() as pool:
        sent = pool.submit(rig.full_line, SECONDS)
        while not sent.done():
            began = time.perf_counter()
            rig.reader.write(report(first_new + len(delays)))
            rig.events.take()
            delays.append(time.perf_counter() - began)
            time.sleep(0.2)
        time.sleep(0.2)
        counted = reads(answers) - before
        more += [f"{counted} of {sent.result() + len(delays)} reads", f"new tag {spread(delays)}"]


def spread(times):
    return f"{statistics.median(times) * 1000:.1f} ms (at most {max(times) * 1000:.0f})"


def answer_times(rig, path, times):
    for _ in range(times):
        began = time.perf_counter()
        with urllib.request.urlopen(f"http://127.0.0.1:{rig.port}/api/{path}", timeout=60) as got:
            got.read()
        yield time.perf_counter() - began
        time.sleep(0.2)


def with_browsers(rig):
    with chromium() as browser:
        page = new_page(browser)
        page.goto(f"http://127.0.0.1:{rig.port}/")
        expect(page.locator(".tag")).to_have_count(MAX_ROWS)
        under_load(rig, "Chromium on Live", 2 * CROWD)
    for path, times in (("tags?reader=r0", 20), ("tags?search=26F", 20), ("tags.csv", 3)):
        print(f"api/{path}: {spread(list(answer_times(rig, path, times)))}")
    with contextlib.ExitStack() as stack:
        for number in range(MAX_CONNECTIONS):
            stack.enter_context(never_reading(rig, ("api/tags.csv", "api/tags")[number % 2]))
        under_load(rig, f"{MAX_CONNECTIONS} connections that never read", 3 * CROWD)
        under_load(rig, "the same, later", 4 * CROWD)


def main():
    for enabled in (False, True):
        with gateway(enabled) as rig:
            print("Page on" if enabled else "Page off")
            time.sleep(2)
            with cost(rig, "no tags, no browser"):
                time.sleep(SECONDS)
            new_tags_per_s(rig, rig.events, 0, CROWD)
            under_load(rig, f"{CROWD} tags, no browser", CROWD)
            if enabled:
                with_browsers(rig)


if __name__ == "__main__":
    main()
