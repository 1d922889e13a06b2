"""The example configurations."""

import json
import re
import tomllib
import typing
from pathlib import Path

import pytest
from pydantic import BaseModel

from agent.config.models import Config
from tests.support.program import run

FOLDER = Path(__file__).parents[2] / "config"
FULL = (FOLDER / "full.toml").read_text()


def uncommented(text):
    return tomllib.loads(re.sub(r"(?m)^# ([\w.]+ = |\[\[)", r"\1", text))


def missing(annotation, value, where=""):
    """The keys of the models in `annotation` that `value` lacks."""
    if typing.get_origin(annotation) is dict:
        for name, item in value.items():
            yield from missing(typing.get_args(annotation)[1], item, f"{where}{name}.")
    elif typing.get_origin(annotation) is list:
        pass  # No one rule can have every condition.
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for key, field in annotation.model_fields.items():
            if key in value:
                yield from missing(field.annotation, value[key], f"{where}{key}.")
            else:
                yield where + key
    else:
        for inner in typing.get_args(annotation):
            yield from missing(inner, value, where)


@pytest.mark.parametrize("file", sorted(FOLDER.glob("*.toml")), ids=lambda file: file.name)
def test_each_example_passes_check(file):
    result = run("check", "--config", file)
    assert result.returncode == 0, result.stderr
    assert all(reader["port"] for reader in json.loads(result.stdout)["readers"].values())


def test_the_full_example_shows_every_key():
    assert list(missing(Config, uncommented(FULL))) == []
    assert "readers.door.tags" in missing(Config, {"readers": {"door": {}}})


def test_what_the_full_example_sets_is_the_default():
    least = {"readers": {"door": {"port": "/dev/ttyUSB0"}}}
    assert Config.model_validate(tomllib.loads(FULL)) == Config.model_validate(least)


@pytest.mark.parametrize("name", ["minimal.toml", "full.toml"])
def test_the_lines_that_are_commented_out_are_valid(name):
    table = uncommented((FOLDER / name).read_text())
    table["mqtt"] |= {"url": "mqtts://localhost", "password_file": None}
    for other_login in ("password_file", "trusted_proxy"):
        table.get("web", {}).pop(other_login, None)
    assert Config.model_validate(table).readers["door"].settings.power_dbm == 20
