"""The app's entry point with a stand-in Supervisor, Mosquitto, a simulated reader and Chromium."""

import json
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import expect

from agent.simulator.field import Field
from agent.simulator.registry import DEVICES
from tests.homeassistant_app.stand_ins import INGRESS, NOT_ENABLED, TOKEN, App, Supervisor, offer
from tests.support.broker import listening
from tests.support.guides import Guide
from tests.support.program import to_toml
from tests.support.site import EPC, Site
from tests.support.waiting import until
from tests.web.browser import chromium, go, new_page, press, row

PASSWORD, NEW_PASSWORD = "hunter2 p@ss/#%41", "hunter2-anew"
BUILD = Path(__file__).parents[2] / "build"


class Home(Site):
    """Mosquitto lets the watcher in with no login, and refuses a login that is wrong."""

    def __init__(self, folder):
        super().__init__(folder)
        self.config["gateway"] = "rfid"
        self.supervisor = Supervisor()
        self.cleanup.callback(self.supervisor.close)
        self.app = App(folder, self.supervisor)

    def offer_broker(self, password=PASSWORD):
        logins = self.folder / "logins"
        logins.unlink(missing_ok=True)
        subprocess.run(["mosquitto_passwd", "-c", "-b", logins, "addons", password], check=True)
        self.broker.restart(f"password_file {logins}")
        self.supervisor.service = offer(self.broker.port, password)

    def plug_in(self, family="ucm60x", region="eu", quirks=()):
        self.door = DEVICES[family](Field(seed=1), quirks)
        self.door.field.add(EPC, chance=1)
        self.app.choose(self.wire("door", [self.door]).port, region)

    def start_app(self):
        self.launch(self.app)
        until(lambda: listening(self.supervisor.app_port) or self.app.process.poll(), "the page")
        assert self.app.process.poll() is None, self.app.log

    def status(self):
        return json.loads(self.supervisor.to_app("api/status")[2])

    def wait_reading(self):
        until(lambda: (door := self.status()["readers"][0])["state"] and door["tags_present"])

    def wait_log(self, text):
        until(lambda: text in self.app.log, text)


@pytest.fixture
def home(tmp_path):
    home = Home(tmp_path)
    with home.cleanup:
        yield home
    log = home.app.log
    print(log)
    assert "Traceback" not in log and "hunter2" not in log and TOKEN not in log
    files = [file for file in home.app.data.rglob("*") if file.is_file()]
    assert not [file for file in files if b"hunter2" in file.read_bytes()]


def test_a_port_and_a_region_are_enough_and_a_name_outlasts_a_restart(home):
    home.offer_broker()
    home.plug_in()
    home.start_app()
    home.wait("door/tag", event="arrived", epc=EPC)
    assert home.wait_state(lambda state: "settings" in state)["settings"]["region"] == "eu"
    assert home.door.flash_writes == 0
    with chromium() as browser:
        page = new_page(browser, "desktop")
        page.goto(f"http://homeassistant.test:{home.supervisor.server_port}/local_uhf2mqtt")
        panel = page.frames[1]
        row(panel, EPC).click()
        panel.get_by_label("Name", exact=True).fill("Car")
        press(panel, "Save name")
        expect(row(panel, "Car")).to_contain_text("dBm")
        expect(panel.get_by_role("button", name="Log out")).to_be_hidden()
        BUILD.mkdir(exist_ok=True)
        page.screenshot(path=BUILD / "homeassistant-app.png")
        go(panel, "Tags")
        with page.expect_download() as download:
            panel.get_by_role("link", name="Download CSV").click()
        assert INGRESS in download.value.url
        assert f"{EPC},Car" in download.value.path().read_text().replace('"', "")
        assert page.errors == []
    sensor = f"homeassistant/binary_sensor/uhf2mqtt__rfid/{EPC}/config"
    assert "Car" in until(lambda: home.watcher.on(sensor), "discovery")[-1].json["name"]
    home.do("set_gpio", pin=1, value=True)
    assert home.do("get_gpio")["pins"]["1"] is True
    assert b"hunter2" not in Path(f"/proc/{home.app.process.pid}/cmdline").read_bytes()
    assert home.app.stop() == 0
    home.wait_status("status", "offline")
    home.start_app()
    home.wait_status("status", "online")
    assert [tag["name"] for tag in home.do("get_names")["tags"]] == ["Car"]
    assert "restarting" not in home.app.log
    assert "u'addons'" in (home.broker.folder / "mosquitto.log").read_text()


def test_only_the_supervisor_is_served_and_no_other_site_through_it(home):
    home.plug_in()
    home.start_app()
    ask, stop = home.supervisor.to_app, ("api/command?reader=door", '{"command": "stop"}')
    ours = {"Host": "ha.test:8123", "Content-Type": "application/json"}
    assert ask("api/session")[0] == 200  # The watchdog's request.
    for path in ("", "app.js", "api/session", "api/status"):
        assert ask(path, None, {"X-Forwarded-For": "127.0.0.2"}, source="127.0.0.3")[0] == 403
    assert ask(*stop, ours, source="127.0.0.1")[0] == 403
    assert ask(*stop, {**ours, "Origin": "http://elsewhere.test"})[0] == 403
    assert ask(*stop, {**ours, "Origin": "http://ha.test:1880"})[0] == 403
    assert ask(*stop, {**ours, "Sec-Fetch-Site": "same-site"})[0] == 403
    assert ask(*stop, {**ours, "Content-Type": "text/plain"})[0] == 415
    assert "command=stop" not in home.app.log
    outer = {"Origin": "https://home.test", "X-Forwarded-Host": "home.test, inner.test"}
    assert ask(*stop, {**ours, **outer})[0] == 200
    home.wait_log("command=stop")


def test_it_reads_with_no_broker_and_delivers_once_there_is_one(home):
    home.plug_in()
    home.start_app()
    home.wait_reading()
    until(lambda: home.supervisor.asked > 2, "further questions")
    assert home.app.log.count("Install and start the Mosquitto broker app") == 1
    assert "broker unavailable" not in home.app.log and not home.status()["broker_connected"]
    home.offer_broker()
    home.wait_status("door/status", "online")
    home.wait("door/tag", event="arrived")
    assert home.story() == ["arrived"] and home.app.stop() == 0


def test_a_new_login_is_taken_up_and_the_old_one_outlasts_the_supervisor(home):
    home.offer_broker()
    home.plug_in()
    home.start_app()
    home.wait("door/tag", event="arrived")
    home.supervisor.service = b""
    home.broker.stop()
    home.wait_log("It does not answer")
    home.broker.start()
    until(lambda: home.app.log.count("broker connected") == 2, "the old login")
    assert "restarting" not in home.app.log
    home.supervisor.service = NOT_ENABLED
    home.offer_broker(NEW_PASSWORD)
    until(lambda: home.app.log.count("broker connected") == 3, "the new login")
    assert home.app.log.count("restarting") == 1
    assert home.do("get_tags")["tags"][0]["epc"] == EPC


def test_a_slow_supervisor_holds_up_neither_the_start_nor_the_stop(home):
    home.offer_broker()
    home.supervisor.awake.clear()
    home.plug_in()
    home.start_app()
    home.wait_reading()
    assert home.app.stop() == 0
    home.start_app()
    home.supervisor.awake.set()
    home.wait_log("restarting")
    home.supervisor.awake.clear()  # The one answer has to do.
    home.wait_status("status", "online")


@pytest.mark.parametrize("family", DEVICES)
def test_every_family_takes_the_region_with_one_flash_write_at_most(home, family):
    home.offer_broker()
    home.plug_in(family)

    def settled(state):
        region = state.get("settings", {}).get("region")
        return region == "eu" and not state["refused"] and not state["overrides"]

    home.start_app()
    state = home.wait_state(settled)
    home.wait("door/tag", event="arrived")
    writes = int("region" in state["limits"].get("needs_save", ()))
    assert home.door.flash_writes == writes and home.app.stop() == 0
    alarms = home.published("door/alarm")
    assert [alarm["event"] for alarm in alarms] in ([], ["raised", "cleared"])
    home.start_app()
    home.wait_reading()
    assert settled(home.status()["readers"][0]["state"]) and home.door.flash_writes == writes


def test_a_stop_during_the_flash_write_does_not_leave_save_on(home):
    home.plug_in("id01")
    stops = []

    def stop_once(_now):
        if home.door.flash_writes and not stops:
            stops.append(home.app.process.terminate())

    home.wires["door"].on_tick.append(stop_once)
    assert home.launch(home.app).process.wait(60) == 0
    home.start_app()
    home.wait_reading()
    state = home.status()["readers"][0]["state"]
    assert (state["settings"]["region"], state["overrides"]) == ("eu", {})


def test_a_reader_that_comes_back_without_the_region_gets_it_thrice_at_most(home):
    home.offer_broker()
    home.plug_in("r2000")
    home.start_app()
    wire = home.wires["door"]
    for turn in range(1, 4):
        until(lambda: home.app.log.count("{'save': None}") == turn, "the write")  # noqa: B023
        assert wire.devices[0].flash_writes == 1
        wire.unplug()
        home.wait_status("door/status", "offline")
        wire.devices[0].__init__(Field(seed=1), ())
        wire.plug()
    home.wait_status("door/status", "online")
    home.do("get_state")
    assert home.latest("door/state")["refused"] and home.app.log.count("writing the region") == 3


@pytest.mark.parametrize(
    ("family", "quirks", "choices"),
    [("ucm60x", (), "eu, us, cn, unchanged"), ("id01", ("old",), "unchanged")],
)
def test_a_region_that_the_reader_lacks_is_told(home, family, quirks, choices):
    home.plug_in(family, "kr", quirks)
    home.start_app()
    home.wait_log(f"Set the app's region to one of: {choices}.")
    assert "settings_refused" in home.status()["readers"][0]["alarms"]
    assert home.door.flash_writes == 0


def test_a_region_from_elsewhere_that_wins_over_the_option_is_told(home):
    home.offer_broker()
    home.plug_in()
    home.start_app()
    home.wait_status("door/status", "online")
    home.do("configure", settings={"region": "us"})
    home.wait_log("the region option is overridden")


def test_a_guide_and_a_broker_of_the_users_own(home):
    home.plug_in()
    (home.app.config / "names.csv").write_text("E28011700000020F55667788,Bicycle\n")
    own = {"names_file": "names.csv", "mqtt": {"url": home.broker.url}}
    (home.app.config / "uhf2mqtt.toml").write_text(to_toml(Guide("gate").config | own))
    home.start_app()
    home.wait_status("door/status", "online")
    assert "Bicycle" in [tag["name"] for tag in home.do("get_names")["tags"]]
    home.wait_log("rule fired")
    assert home.supervisor.asked == 0


def test_a_mistake_in_the_file_ends_it_with_the_cause(home):
    home.plug_in()
    (home.app.config / "uhf2mqtt.toml").write_text("[readers.door]\ntags.min_rssi = -65\n")
    assert home.launch(home.app).process.wait(60) == 2
    assert "uhf2mqtt.toml: readers.door.tags.min_rssi" in home.app.log
