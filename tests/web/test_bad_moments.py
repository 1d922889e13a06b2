"""The page stays truthful when a reader or the network is away, and with odd names."""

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


def test_a_flash_setting_is_not_promised_while_the_reader_is_away(page, dock):
    go(page, "Reader", "gate")
    answer, before = page.locator("#settings output"), dock.shown("gate")["state"]["overrides"]
    dock.wires["gate"].unplug()
    try:
        expect(page.locator("#reader-activity")).to_have_text("Not found")
        page.locator("#set-power_level").fill("77")
        press(page, "Apply")
        expect(answer).to_contain_text("Apply it when the reader is back")
        assert dock.shown("gate")["state"]["overrides"] == before
    finally:
        dock.wires["gate"].plug()
    expect(page.locator("#reader-activity")).to_have_text("Reading")
    expect(answer).to_be_empty()
    expect(page.locator("#set-power_level")).to_have_value("77")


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
