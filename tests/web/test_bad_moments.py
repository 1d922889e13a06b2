"""The page stays truthful when a reader or the network is away, and with odd names."""

import contextlib
import uuid

import pytest
from playwright.sync_api import expect

from tests.web.browser import go, press, row

ODD = "E28011700000020F0DD00DD0"


@pytest.fixture
def arrive_as(dock):
    def set_name(name):
        body = {"id": uuid.uuid4().hex, "command": "set_name", "epc": ODD, "name": name}
        assert dock.request("api/command?reader=door", body).json["ok"]

    def arrive(name):
        set_name(name)
        dock.door.field.add(ODD, chance=1)

    yield arrive
    dock.door.field.remove(ODD)
    set_name(None)
    dock.wait_health(lambda beat: beat["readers"]["door"]["tags_present"] == 4)


@contextlib.contextmanager
def away(page, dock, reader):
    expect(page.locator("#settings-card")).to_be_visible()
    dock.wires[reader].unplug()
    try:
        expect(page.locator("#reader-activity")).to_have_text("Not found")
        yield
    finally:
        dock.wires[reader].plug()
    expect(page.locator("#reader-activity")).to_have_text("Reading")


def test_a_flash_write_waits_for_its_reader_and_needs_the_browser_only_once(page, dock):
    go(page, "Reader", "gate")
    answer, writes, posts = page.locator("#settings output"), dock.gate.flash_writes, []
    page.on("request", lambda request: request.method == "POST" and posts.append(request.url))
    with away(page, dock, "gate"):
        page.locator("#set-power_level").fill("77")
        press(page, "Apply")
        press(page, "Write")
        expect(answer).to_contain_text("It is sent when the reader is back")
    expect(answer).to_be_empty()
    state = dock.shown("gate")["state"]
    assert (state["settings"]["power_level"], state["refused"]) == (77, {})
    assert state["overrides"] == {"settings": {"power_level": 77}}
    assert (len(posts), dock.gate.flash_writes) == (1, writes + 1)
    expect(page.locator("#notices")).not_to_contain_text("refused")
    dock.do("configure", "gate", settings={"power_level": None})


def test_a_change_that_is_refused_once_the_reader_is_back_is_told(page, dock):
    go(page, "Reader", "door")
    with away(page, dock, "door"):
        body = {"command": "configure", "settings": {"region": "kr"}}
        assert dock.request("api/command?reader=door", body).json["result"]["pending"]
    notice = page.locator(".notice", has_text="had waited for the reader was refused")
    expect(notice).to_contain_text("settings.region")
    dock.do("configure", settings={"region": None})
    expect(notice).to_have_count(0)


def test_a_proxy_whose_login_has_ended_is_not_flooded(page):
    expect(row(page, "Bicycle")).to_be_visible()
    page.route("**/api/**", lambda route: route.fulfill(status=401, body="401: Unauthorized"))
    expect(page.locator("#disconnected")).to_have_text("401: Unauthorized Trying again\u2026")
    page.unroute("**/api/**")
    expect(row(page, "Bicycle")).to_be_visible()
    page.errors.clear()


def test_the_meter_shows_no_old_value_while_a_request_hangs(page):
    go(page, "Aim")
    row(page, "Bicycle").click()
    expect(page.locator("#aim-state")).to_have_text("Being read")
    page.evaluate("() => { window.fetch = () => new Promise(() => {}); }")
    expect(page.locator("#aim-state")).to_have_text("Waiting")
    expect(page.locator("#aim-value")).to_have_text("\u2013 \u2013")


def test_a_name_cannot_reverse_the_words_after_it(page, arrive_as):
    arrive_as("odd\u202ename")
    words = page.locator("#events li > span", has_text="name arrived").first
    expect(words).to_be_visible()
    name, reader = (words.locator(part).bounding_box() for part in ("bdi", ".muted"))
    assert name["x"] + name["width"] < reader["x"]


def test_a_long_name_leaves_the_meter_on_the_screen(page, arrive_as):
    arrive_as("W" * 200)
    go(page, "Aim")
    row(page, "WWW").click()
    expect(page.locator("#aim-best")).to_be_in_viewport()
