"""The four views in Chromium, against the daemon and simulated readers."""

import re
import typing
from pathlib import Path

import pytest
from playwright.sync_api import expect

from agent.config.names import NamesFile
from agent.model.payloads import AlarmName
from tests.support.waiting import until
from tests.web.browser import SIZES, flaws, go, press, row
from tests.web.gateways import AT_GATE, BICYCLE, NAMES, UNNAMED

SPARE = "E28011700000020F55667788"
LISTEN = """
const make = OscillatorNode;
window.OscillatorNode = function (...given) { return (window.oscillator = new make(...given)); };
"""


@pytest.fixture
def spare(dock):
    """A tag that a test may change."""
    tag = dock.door.field.add(SPARE, rssi_dbm=-70, chance=1)
    yield tag
    dock.door.field.remove(tag.epc.hex())


def setting(page, name):
    return page.locator(f"#set-{name}")


@pytest.mark.parametrize("size", SIZES)
def test_every_view_is_sound_in_both_themes(page, size):
    def check(what):
        for theme in ("light", "dark"):
            page.emulate_media(color_scheme=theme)
            assert flaws(page) == [], (what, theme)

    page.set_viewport_size(SIZES[size])
    expect(row(page, UNNAMED)).to_contain_text("dBm")
    check("live")
    go(page, "Aim")
    row(page, "Bicycle").click()
    expect(page.locator("#aim-best")).to_contain_text("dBm")
    check("aim")
    go(page, "Tags")
    expect(row(page, "Ladder")).to_contain_text("Missing")
    check("tags")
    row(page, "Toolbox").click()
    page.get_by_text("Write a new EPC").click()
    check("tag")
    press(page, "Close")
    go(page, "Reader")
    page.get_by_text("More settings").click()
    check("reader")


def test_live_shows_tags_figures_and_events(page, spare):
    expect(row(page, "Bicycle")).to_contain_text(re.compile(r"−4[789] dBm.*Antenna 1"))
    expect(row(page, "Bicycle").locator(".line")).to_have_attribute("d", re.compile(r"\d \d"))
    expect(page.locator("#figures")).to_contain_text(
        re.compile(r"Reading\s*Reads/s[1-9]\d*\s*Temperature\d+ °C\s*BrokerConnected\s*Backlog\d")
    )
    expect(page.locator("#events")).to_contain_text(f"{SPARE} arrived")
    expect(page.locator("#notices")).to_contain_text("door: No region chosen")


def test_every_alarm_has_a_cure(page):
    alarms = page.evaluate("import('./words.js').then((words) => words.ALARMS)")
    assert set(alarms) == {name for kind in typing.get_args(AlarmName) for name in kind.__args__}
    expect(page.locator(".notice.bad")).to_contain_text(alarms["reader_offline"][1])


def test_a_reader_that_is_not_found_shows_the_latest_cause(page, dock):
    go(page, "Reader", "yard")
    expect(page.locator("#notices")).to_contain_text("no such port")
    expect(page.get_by_role("button", name="Apply")).to_be_hidden()
    port = dock.folder / "tty-yard"
    port.mkdir()
    expect(page.locator("#notices")).to_contain_text(re.compile(r"Cannot open (?!.*no such port)"))
    port.rmdir()


def test_aim_follows_the_signal_keeps_the_best_and_sounds_it(page, spare, dock):
    def pitch():
        return page.evaluate("oscillator.frequency.value")

    page.evaluate(f"() => {{ {LISTEN} }}")
    go(page, "Aim")
    row(page, SPARE).click()
    value, best = page.locator("#aim-value"), page.locator("#aim-best")
    expect(value).to_have_text(re.compile("−(69|70|71)"))
    press(page, "Tone")
    until(lambda: 380 < pitch() < 460, "a low tone")
    spare.rssi_dbm[1] = -45
    expect(value).to_have_text(re.compile("−4[456]"))
    until(lambda: pitch() > 850, "a high tone")
    spare.rssi_dbm[1] = -65
    expect(value).to_have_text(re.compile("−6[456]"))
    expect(best).to_have_text(re.compile("Best −4[456] dBm"))
    press(page, "Reset best")
    expect(best).to_have_text(re.compile("Best −6[456] dBm"))
    dock.door.field.remove(SPARE)
    expect(page.locator("#aim-state")).to_have_text("Not being read")
    expect(value).not_to_contain_text(re.compile(r"\d"))
    go(page, "Live")
    until(lambda: page.evaluate("oscillator.context.state") == "closed", "silence")


def test_aim_counts_reads_where_a_reader_measures_no_signal(page):
    go(page, "Aim", "gate")
    row(page, AT_GATE).click()
    expect(page.locator("#aim-best")).to_have_text(re.compile(r"Best [1-9]\d* reads/s"))


def test_a_tag_is_named_by_keyboard_and_the_name_stays_text(page, dock, tmp_path):
    name = '=1+1 <img src=x onerror="alert(1)"> Tür'
    page.get_by_role("link", name="Tags").press("Enter")
    row(page, UNNAMED).press("Enter")
    page.keyboard.type(name)
    page.keyboard.press("Enter")
    expect(row(page, name)).to_be_focused()
    assert page.locator("main img").count() == 0
    assert name in [tag["name"] for tag in dock.do("get_names")["tags"]]

    with page.expect_download() as download:
        page.get_by_role("link", name="Download CSV").click()
    download.value.save_as(file := tmp_path / download.value.suggested_filename)
    assert "'=1+1" in Path(file).read_text()
    assert NamesFile().read(file) == NAMES | {UNNAMED: name}

    row(page, name).click()
    page.get_by_label("Name", exact=True).fill("")
    press(page, "Save name")
    expect(row(page, UNNAMED)).to_contain_text("No name")
    page.get_by_role("radio", name="Missing").check()
    expect(page.locator(".tag:visible")).to_have_text([re.compile("Ladder.*Never read")])
    page.get_by_role("radio", name="No name").check()
    expect(row(page, UNNAMED)).to_be_visible()
    expect(row(page, "Bicycle")).to_have_count(0)


def test_memory_is_read_and_an_epc_written_only_after_a_confirmation(page, spare):
    row(page, SPARE).click()
    page.get_by_text("Read memory").click()
    press(page, "Read")
    expect(page.locator("#read-form output")).to_have_text(spare.banks[2].hex(" ", 2).upper())
    page.get_by_text("Write a new EPC").click()
    field, outcome = page.get_by_label("New EPC"), page.locator("#write-form output")
    drawn = field.input_value()
    assert re.fullmatch("E2[0-9A-F]{22}", drawn)
    press(page, "Write EPC…")
    expect(page.get_by_role("alertdialog")).to_contain_text(drawn)
    assert flaws(page) == []
    press(page, "Cancel")
    field.fill(BICYCLE)
    press(page, "Write EPC…")
    press(page, "Write")
    expect(outcome).to_have_class("failed")
    assert spare.epc.hex().upper() == SPARE
    field.fill(drawn)
    press(page, "Write EPC…")
    press(page, "Write")
    expect(outcome).to_contain_text("Written and read back")
    assert spare.epc.hex().upper() == drawn


def test_a_reader_that_cannot_aim_asks_once_more_before_it_writes(page, dock):
    go(page, "Live", "gate")
    row(page, AT_GATE).click()
    page.get_by_text("Write a new EPC").click()
    press(page, "Write EPC…")
    press(page, "Write")
    expect(page.get_by_role("alertdialog")).to_contain_text("Is this the only tag in reach?")
    (tag,) = dock.gate.field.tags
    assert tag.epc.hex().upper() == AT_GATE
    press(page, "It is; write")
    expect(page.locator("#write-form output")).to_contain_text("Written and read back")
    assert tag.epc.hex().upper() == page.get_by_label("New EPC").input_value()
    dock.do("write_epc", "gate", new_epc=AT_GATE, any_tag=True)


def test_settings_are_applied_within_limits_and_saved(page, dock):
    go(page, "Reader")
    expect(setting(page, "power_dbm")).to_have_attribute("max", "20")
    expect(setting(page, "power_level")).to_have_count(0)
    expect(setting(page, "region").locator("option")).to_have_count(4)
    setting(page, "power_dbm").fill("21")
    press(page, "Apply")
    expect(setting(page, "power_dbm")).to_be_focused()
    setting(page, "power_dbm").fill("14")
    setting(page, "region").select_option("eu")
    page.get_by_text("More settings").click()
    setting(page, "duty_cycle-on_ms").fill("500")
    press(page, "Apply")
    expect(page.locator("#settings output")).to_contain_text("needs on_ms and off_ms")
    assert dock.shown()["state"]["overrides"] == {}
    setting(page, "duty_cycle-on_ms").fill("0")
    press(page, "Apply")
    expect(page.locator("#unsaved")).to_contain_text("Power (dBm)")
    expect(page.locator("label", has_text="Power (dBm) ").first).to_contain_text("unsaved")
    expect(page.locator("#notices")).to_be_empty()
    assert dock.shown()["state"]["overrides"] == {"settings": {"power_dbm": 14, "region": "eu"}}
    press(page, "Save to flash")
    expect(page.locator("#unsaved")).to_have_text("Nothing is unsaved.")
    assert dock.door.flash_writes == 1
    for name in ("Region", "Power (dBm)"):
        press(page, f"Remove override of {name}")
        expect(page.get_by_label(f"Remove override of {name}")).to_have_count(0)
    expect(page.locator("#notices")).to_contain_text("No region chosen")


def test_a_setting_that_lives_in_flash_is_confirmed_and_leaves_saving_off(page, dock):
    go(page, "Reader", "gate")
    writes = dock.gate.flash_writes
    setting(page, "power_level").fill("90")
    press(page, "Apply")
    expect(page.get_by_role("alertdialog")).to_contain_text("flash")
    assert dock.gate.flash_writes == writes
    press(page, "Write")
    expect(page.locator("#settings output")).to_have_text("Applied and saved.")
    state = dock.wait_state(lambda s: s["overrides"] == {"settings": {"power_level": 90}}, "gate")
    assert state["settings"]["power_level"] == 90 and not state["refused"]


def test_it_stops_starts_and_switches_outputs(page, dock):
    go(page, "Reader")
    press(page, "Stop reading")
    expect(page.locator("#reader-activity")).to_have_text("Stopped")
    for button, level in (("On", True), ("Off", False)):
        press(page, f"Pin 3 {button}")
        expect(page.locator("#outputs-card output")).to_contain_text(f"switched {button.lower()}")
        assert dock.do("get_gpio")["pins"]["3"] is level
    press(page, "Start reading")
    expect(page.locator("#reader-activity")).to_have_text("Reading")


def test_a_control_that_is_not_allowed_names_its_permission(page, dock):
    with dock.allowing("read"):
        row(page, "Bicycle").click()
        expect(page.locator("#name-form")).to_contain_text("Needs “name”")
        expect(page.locator("#write-form")).to_contain_text("Needs “write”")
        expect(page.get_by_role("button", name="Save name")).to_be_disabled()
        press(page, "Close")
        go(page, "Reader")
        for part, permission in (("run", "control"), ("settings", "configure")):
            expect(page.locator(f"#{part}")).to_contain_text(f"Needs “{permission}”")
        assert flaws(page) == []
    expect(page.get_by_role("button", name="Stop reading")).to_be_enabled()
