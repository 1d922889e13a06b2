"""10,000 tags, no broker, and browsers and gateways that go away."""

import contextlib
import re
import socket

from playwright.sync_api import expect

from agent.integrations.web.api import MAX_ROWS
from tests.benchmarks.rig import report
from tests.support import process
from tests.support.waiting import until
from tests.web.browser import go, press, row
from tests.web.gateways import CROWD, crowd_epc, never_reading


def test_any_tag_is_found_named_and_aimed_at_with_the_broker_down(visitor, warehouse):
    visitor.goto(warehouse.url)
    expect(visitor.locator("#live-tags")).to_contain_text(f"The first {MAX_ROWS} of 10,000.")
    expect(visitor.locator(".tag")).to_have_count(MAX_ROWS)
    expect(visitor.locator("#broker")).to_have_text("Not connected")
    expect(visitor.locator("#backlog")).to_have_text(re.compile(r"10,0\d\d events"))
    visitor.get_by_role("searchbox").fill(bytes.fromhex(crowd_epc(9876))[-4:].hex(":"))
    expect(visitor.locator(".tag")).to_have_count(1)
    row(visitor, crowd_epc(9876)).click()
    visitor.get_by_label("Name", exact=True).fill("Needle")
    press(visitor, "Save name")
    go(visitor, "Aim")
    visitor.get_by_role("searchbox").fill("NEED")
    row(visitor, "Needle").click()
    best = visitor.locator("#aim-best")
    until(lambda: warehouse.door.write(report(9876)) or "dBm" in best.text_content(), "a signal")
    assert warehouse.request("api/tags.csv").text.count("\n") == CROWD + 1
    assert visitor.errors == []


def test_browsers_that_never_read_hold_up_nothing_and_take_little_memory(warehouse):
    pid, reads = warehouse.daemon.process.pid, warehouse.shown()["reads"]
    before = process.resident_mb(pid)
    with contextlib.ExitStack() as stack:
        for path in ("api/tags.csv", "api/tags", "views.css") * 3:
            stack.enter_context(never_reading(warehouse, path))
        warehouse.door.write(b"".join(map(report, range(CROWD))))
        until(lambda: warehouse.shown()["reads"] == reads + CROWD, "every read")
        assert warehouse.request("api/tags").json["count"] == CROWD
        assert process.resident_mb(pid) - before < 25  # They ask for gigabytes.


def test_a_page_out_of_sight_asks_nothing(visitor, warehouse):
    def hide(hidden):
        visitor.evaluate(
            """(value) => {
              Object.defineProperty(document, "hidden", { value, configurable: true });
              document.dispatchEvent(new Event("visibilitychange"));
            }""",
            hidden,
        )

    visitor.goto(warehouse.url)
    expect(visitor.locator(".tag")).to_have_count(MAX_ROWS)
    hide(True)
    visitor.evaluate("window.asked = 0, real = fetch, fetch = (...a) => (asked++, real(...a)), 0")
    visitor.wait_for_timeout(1000)
    assert visitor.evaluate("asked") == 0
    with visitor.expect_request(re.compile("api/status")):
        hide(False)


def test_it_says_when_the_gateway_is_gone_and_reconnects_by_itself(visitor, warehouse):
    visitor.goto(f"{warehouse.url}#reader")
    stop, banner = visitor.get_by_role("button", name="Stop reading"), visitor.get_by_role("alert")
    expect(stop).to_be_enabled()
    with never_reading(warehouse, "api/tags.csv"):
        assert warehouse.daemon.stop() == 0
    expect(banner).to_contain_text("The gateway does not answer. Last update:")
    expect(stop).to_be_disabled()
    with socket.create_server(("127.0.0.1", warehouse.port)):  # Reading does not wait for the port.
        warehouse.door.reading.clear()
        warehouse.start(wait=False)
        until(warehouse.door.reading.is_set, "reading")
        until(lambda: warehouse.daemon.logged("cannot serve the web page"), "the complaint")
    expect(banner).to_be_empty()
    expect(stop).to_be_enabled()
