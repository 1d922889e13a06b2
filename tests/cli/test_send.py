import json

import pytest
import trustme

from agent.cli.remote.client import broker_config
from agent.cli.send.arguments import to_body
from agent.model.errors import ConfigError
from tests.support.program import run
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
