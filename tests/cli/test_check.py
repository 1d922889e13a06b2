import json

from tests.support.program import run


def test_check_prints_the_effective_configuration_without_secrets(tmp_path):
    file = tmp_path / "config.toml"
    file.write_text('mqtt.url = "mqtt://me:hunter2@127.0.0.1"\nreaders.door.port = "/dev/none"')
    result = run("check", "--config", file, env={"UHF2MQTT_STATE_DIR": str(tmp_path / "state")})
    config = json.loads(result.stdout)
    assert config["mqtt"]["url"] == "mqtt://127.0.0.1:1883" and "hunter2" not in result.stdout
    assert config["readers"]["door"]["tags"]["depart_after_s"] == 5
    assert result.returncode == 0 and not (tmp_path / "state").exists()


def test_a_mistake_exits_2(tmp_path):
    for command in ("check", "run"):
        result = run(command, "--config", tmp_path / "none.toml")
        assert (result.returncode, result.stdout) == (2, "") and "none.toml" in result.stderr
