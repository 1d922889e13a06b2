import json
import re

import pytest
import trustme

from agent.cli.remote.client import broker_config
from agent.cli.send.arguments import to_body
from agent.cli.send.help import describe
from agent.model.commands import COMMANDS
from agent.model.errors import ConfigError
from agent.simulator.registry import DEVICES
from tests.support.program import run
from tests.support.simulated import Gateway
from tests.support.site import EPC, EVERYTHING


@pytest.mark.parametrize(
    ("command", "words", "body"),
    [
        ("write_tag", "epc=3000 data=1E10 offset=2", {"epc": "3000", "data": "1E10", "offset": 2}),
        ("kill_tag", "password=12345678 id=7", {"password": "12345678", "id": "7"}),
        ("scan", "duration_s=NaN", {"duration_s": "NaN"}),
        ("set_gpio", "pin=1 value=True", {"pin": 1, "value": True}),
        (
            "configure",
            "settings.power_dbm=1,2,3,4 settings.region=null tags.include=3034 save=true",
            {
                "settings": {"power_dbm": [1, 2, 3, 4], "region": None},
                "tags": {"include": "3034"},
                "save": True,
            },
        ),
        ("configure", "settings.select.mask=3034", {"settings": {"select": {"mask": "3034"}}}),
    ],
)
def test_words_become_the_types_that_the_command_takes(command, words, body):
    assert to_body(command, words.split()) == body


def send(site, *words):
    return run("send", *words, "--broker", site.broker.url)


def test_send_prints_the_answer_and_exits_1_on_failure(site):
    reader = site.reader()
    reader.field.add(EPC)
    site.start(allow=EVERYTHING)
    done = send(site, "dock/door", "read_tag", f"epc={EPC}", "bank=epc", "offset=2")
    assert (done.returncode, json.loads(done.stdout)["result"]["data"]) == (0, EPC)
    failed = send(site, "dock/door", "read_tag", "epc=1234", "bank=tid")
    assert (failed.returncode, json.loads(failed.stdout)["error"]["code"]) == (1, "no_tag")

    image = site.folder / "firmware.bin"
    image.write_bytes(bytes(range(256)) * 60)
    upgraded = send(site, "dock/door", "upgrade", f"file={image}")
    assert upgraded.returncode == 0 and reader.images[0x4C] == image.read_bytes()
    assert upgraded.stderr.count("100%") == 2


def test_a_wildcard_reaches_many_and_names_the_silent(site):
    site.reader()
    site.reader(name="hall")
    site.start()
    site.watcher.publish("uhf2mqtt/yard/door/status", "online", retain=True)
    site.watcher.publish("uhf2mqtt/yard/status", "offline", retain=True)
    result = send(site, "*/door", "get_temperature", "--timeout", "3")
    assert [json.loads(line)["target"] for line in result.stdout.splitlines()] == ["dock/door"]
    assert result.returncode == 1 and "yard/door (its gateway is offline)" in result.stderr
    assert "no such reader" in send(site, "dock/dor", "stop", "--timeout", "0.1").stderr
    assert len(send(site, "dock/*", "stop").stdout.splitlines()) == 2
    refused = send(site, "*/door", "kill_tag", f"epc={EPC}", "password=11111111")
    assert refused.returncode == 2 and "no wildcard" in refused.stderr
    assert send(site, "*/door", "get_state", "command=kill_tag").returncode == 2
    assert send(site, "dock/door", "get_tags", f"limit={10**30}").returncode == 1


def test_without_a_broker_it_says_so(site):
    site.broker.stop()
    result = send(site, "dock/door", "get_state")
    assert result.returncode == 1 and f"No connection to {site.broker.url}" in result.stderr


def test_the_gateways_own_certificate_is_not_used_unasked(tmp_path, monkeypatch):
    trustme.CA().issue_cert("dock").private_key_and_cert_chain_pem.write_to_path(tmp_path / "own")
    file = tmp_path / "config.toml"
    file.write_text('mqtt = {url = "mqtts://127.0.0.1", cert_file = "own"}')
    for module in ("agent.cli.remote.client", "agent.config.load"):
        monkeypatch.setattr(f"{module}.DEFAULT_FILE", file)
    monkeypatch.setattr("agent.service.logs.set_up", lambda: None)
    with pytest.raises(ConfigError, match="knock the gateway off"):
        broker_config(None, None, None)
    assert broker_config(file, None, None).cert_file == tmp_path / "own"


def test_help_after_a_command_shows_its_arguments_and_needs_no_broker():
    shown = run("send", "dock/door", "read_tag", "--help")
    assert shown.returncode == 0 and 'permission "read"' in shown.stdout
    assert re.search(r"words +1 to 64\. .*Default: 6\n", shown.stdout)
    assert re.search(r"bank +reserved \| epc \| tid \| user. Required", shown.stdout)
    assert "The result has: epc, data." in shown.stdout
    assert "settings.power_dbm" in run("send", "config", "--help").stdout
    assert "get_state" in run("send", "dock/door", "--help").stdout
    for name, spec in COMMANDS.items():
        assert all(f"\n  {key}" in describe("a/b", name) for key in spec.arguments.model_fields)


@pytest.mark.parametrize(
    ("command", "pointer"),
    [
        ("set_power", "Use configure with settings.power_dbm or settings.power_level."),
        ("set-region", "Use configure with settings.region."),
        ("get_power", "get_state has settings.power_dbm"),
        ("set-relay", "Did you mean set_relay?"),
    ],
)
def test_a_setting_that_is_sent_as_a_command_points_to_configure(command, pointer):
    assert pointer in run("send", "dock/door", command, "power=20").stderr
    assert pointer in Gateway.online().fail(command)["message"]


@pytest.mark.parametrize("family", DEVICES)
def test_the_power_that_a_reader_lacks_points_to_the_one_that_it_has(family):
    gateway, powers = Gateway.online(family), {"power_dbm", "power_level"}
    ((has,), (lacks,)) = powers & {*(can := gateway.state["capabilities"])}, powers - {*can}
    error = gateway.fail("configure", settings={lacks: 20})
    assert error["setting"] == lacks and f"use settings.{has}" in error["message"]


def test_save_true_is_said_to_stay_on_and_the_advice_holds(site):
    reader = site.reader()
    site.start()
    saved = send(site, "dock/door", "configure", "settings.power_dbm=18", "save=true")
    assert json.loads(saved.stdout)["ok"] and "stays on" in saved.stderr
    site.do("configure", settings={"power_dbm": 17})
    assert reader.flash_writes == 2
    end_it, save_once = re.findall("uhf2mqtt send (.*)", saved.stderr)
    assert send(site, *end_it.split()).stderr == ""
    site.do("configure", settings={"power_dbm": 16})
    assert reader.flash_writes == 2
    assert send(site, *save_once.split()).returncode == 0 and reader.flash_writes == 3


def test_config_is_retained_also_for_a_gateway_that_is_away(site):
    site.reader()
    away = send(site, "dock/door", "config", "settings.power_dbm=18", "tags.include=3034")
    assert (away.returncode, away.stdout) == (0, "") and "keeps it for dock/door" in away.stderr
    site.start()
    site.wait_state(lambda state: state["settings"].get("power_dbm") == 18)

    here = send(site, "dock/*", "config", "settings.power_dbm=15")
    assert here.returncode == 0 and "power_dbm" in json.loads(here.stdout)["result"]["changed"]
    assert site.do("get_state")["overrides"] == {"settings": {"power_dbm": 15}}
    refused = send(site, "dock/door", "config", "settings.power_level=15")
    assert refused.returncode == 1 and "retained all the same" in refused.stderr
    assert json.loads(send(site, "dock/door", "config", "--clear").stdout)["ok"]
    assert site.do("get_state")["overrides"] == {} and site.texts("door/config")[-1] == ""

    site.do("configure", tags={"min_reads": 2})
    site.wait_state(lambda state: state["overrides"])
    site.daemon.stop()
    assert "gateway is offline" in send(site, "dock/door", "config", "--clear").stderr.replace(
        "\n", " "
    )
    site.start()
    site.wait_state(lambda state: state["overrides"] == {})


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("", "--clear"),
        ("save=true --clear", "--clear"),
        ("power_dbm=18", "write settings.power_dbm"),
        ("settings.power=18", "Did you mean power_dbm?"),
        ("tags.min_reads=0", "tags.min_reads must"),
    ],
)
def test_a_wrong_config_is_refused_before_it_is_retained(site, words, complaint):
    result = send(site, "dock/door", "config", *words.split())
    assert result.returncode == 2 and complaint in result.stderr and not site.texts("door/config")


@pytest.mark.parametrize("version", ["5", "3.1.1"])
def test_a_config_that_the_broker_denies_is_not_said_to_be_kept(site, version):
    (site.folder / "acl").write_text("topic read #\n")
    site.broker.restart(f"acl_file {site.folder}/acl")
    words = "send", "dock/door", "config", "save=false", "--broker", site.broker.url
    result = run(*words, env={"UHF2MQTT_MQTT__VERSION": version})
    assert result.returncode == 1 and "this user" in result.stderr
