"""The assembled folder, against what the Supervisor asks of an app."""

import json
import re
import subprocess
import typing
from pathlib import Path

import pytest

from agent import __version__
from agent.homeassistant_app.configuration import UNCHANGED
from agent.model.settings import Region

ROOT = Path(__file__).parents[2]


def assemble(folder):
    command = [ROOT / "deploy/homeassistant-app/assemble.sh", folder]
    return subprocess.run(command, cwd="/", capture_output=True, text=True)


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    folder = tmp_path_factory.mktemp("my addons")
    (folder / "uhf2mqtt").mkdir()
    (folder / "uhf2mqtt/config.yaml").write_text("slug: uhf2mqtt\n")
    (folder / "uhf2mqtt/stale").touch()
    assert assemble(folder).returncode == 0
    return folder / "uhf2mqtt"


def value(app, key):
    return re.findall(rf"^ *{key}: (.*)$", (app / "config.yaml").read_text(), re.M)[-1].strip('"')


def test_the_folder_is_one_app_and_has_all_that_it_builds_from(app):
    """The Supervisor takes each such file for an app's."""
    named = [*app.rglob("config.*"), *(ROOT / "deploy").rglob("config.*")]
    assert [f for f in named if f.suffix in (".json", ".yml", ".yaml")] == [app / "config.yaml"]
    assert value(app, "version") == __version__
    assert (app / "source/agent/integrations/web/static/index.html").exists()
    assert not [*app.rglob("__pycache__"), *app.glob("stale")]
    assert "](" not in (app / "DOCS.md").read_text()


def test_every_region_is_offered_and_explained(app):
    regions = {*typing.get_args(typing.get_args(Region)[0]), UNCHANGED} - {"custom"}
    assert set(re.fullmatch(r"list\((.*)\)", value(app, "region"))[1].split("|")) == regions
    assert regions <= set(re.findall(r"\w+", (app / "translations/en.yaml").read_text()))


def test_the_page_is_where_ingress_and_the_watchdog_look(app):
    dockerfile = (app / "Dockerfile").read_text().replace("\\\n", "")
    command = json.loads(dockerfile.partition("\nCMD ")[2])
    assert {"--port=8099", "--ingress-from=172.30.32.2"} < set(command)
    assert value(app, "watchdog") == "http://[HOST]:[PORT:8099]/api/session"


def test_another_folder_of_that_name_is_left_alone(tmp_path):
    (tmp_path / "uhf2mqtt/.git").mkdir(parents=True)
    assert "is not this app" in assemble(tmp_path).stderr
    assert (tmp_path / "uhf2mqtt/.git").exists()
