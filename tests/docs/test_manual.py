"""The manual's links, examples and generated parts are held against the code."""

import importlib
import json
import re
import subprocess
import tomllib
import typing

import pytest
import typer

from agent.cli import SUBCOMMANDS
from agent.cli.schema import asyncapi
from agent.cli.send.arguments import to_body
from agent.config.models import Config
from agent.model.errors import ERROR_MEANINGS, ErrorCode
from agent.model.payloads import ALARM_MEANINGS, GatewayAlarm, ReaderAlarm
from tests.docs.generate import filled
from tests.support.manual import PAGES, ROOT, blocks, commands
from tests.support.schema import closed, faults
from tests.support.site import merged

MOST_WORDS = 17_500

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture(scope="module")
def document():
    return closed(asyncapi.document())


def prose(page):
    return re.sub(r"(?ms)^ *```.*?^ *```", "", page.read_text())


def links(page):
    """Each as its file and its anchor."""
    targets = (target.partition("#") for target in re.findall(r"\]\(([^)\s]+)\)", prose(page)))
    local = ((path, anchor) for path, _, anchor in targets if "://" not in path)
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in local]


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_it_stays_short():
    assert sum(len(page.read_text().split()) for page in PAGES) <= MOST_WORDS


def test_the_generated_parts_are_current():
    stale = [page.name for page in PAGES if filled(page.read_text()) != page.read_text()]
    assert not stale, "Run: make docs"


def test_each_alarm_and_error_has_its_meaning():
    assert (*ALARM_MEANINGS,) == typing.get_args(ReaderAlarm) + typing.get_args(GatewayAlarm)
    assert (*ERROR_MEANINGS,) == typing.get_args(ErrorCode)


@each_page
def test_links_lead_somewhere(page):
    for file, anchor in links(page):
        assert file.exists()
        assert not anchor or anchor in anchors(file), file


def test_each_page_is_within_two_clicks_of_the_readme():
    first = {file for file, _ in links(PAGES[0])}
    second = {file for page in first & {*PAGES} for file, _ in links(page)}
    assert not {*PAGES[1:]} - first - second


def test_pages_that_other_files_name_exist():
    folders = ("agent", "config", "deploy", "systemd", "scripts")
    search = ["grep", "-rIhoE", r"\bdocs/[a-zA-Z0-9/_-]+\.md", *folders]
    named = subprocess.run(search, cwd=ROOT, capture_output=True, text=True).stdout.split()
    assert named and [page for page in named if not (ROOT / page).exists()] == []


def test_make_targets_exist():
    files = [ROOT / "Makefile", *ROOT.glob("tests/*/targets.mk")]
    targets = {name for file in files for name in re.findall(r"(?m)^([\w-]+):", file.read_text())}
    text = "".join(page.read_text() for page in PAGES)
    named = {*re.findall(r"`(?:sudo )?make ([\w-]+)", text)}
    named |= {*re.findall(r"(?m)^(?:sudo )?make ([\w-]+)", "".join(blocks(text, "sh")))}
    assert "demo" in named and not named - targets


def test_keys_in_sentences_exist():
    tables = "mqtt|outbox|settings|inventory|tags|temperature|web|metrics|log|homeassistant"
    keys = {*re.findall(r"(?m)^(?:# )?(\w+)[ .]", (ROOT / "config/full.toml").read_text())}
    text = "".join(map(prose, PAGES))
    named = {*re.findall(rf"`(?:{tables})\.(?!db|py|csv|txt|example)(\w+)", text)}
    assert "depart_after_s" in named and not named - keys


@each_page
def test_configurations_are_valid(page):
    """A block may build on those before it, and take the reader "door" for granted."""
    earlier = {"readers": {"door": {"port": "/dev/ttyS0"}}}
    for block in blocks(page.read_text(), "toml"):
        table = tomllib.loads(block)
        Config.model_validate(merged(earlier, table))
        earlier = merged(earlier, {"readers": table.get("readers", {})})


@each_page
def test_commands_are_understood(page, document):
    for name, *words in commands(page.read_text()):
        assert name in SUBCOMMANDS
        app = typer.Typer(add_completion=False)
        app.command()(importlib.import_module(f"agent.cli.{name}").command)
        words = [word for word in words if word != "--help"]
        given = typer.main.get_command(app).make_context(name, words).params
        if name == "send" and given["words"] and (command := given["name"]) != "upgrade":
            body = {"id": "1", **to_body(command, given["words"])}
            if command == "config":
                assert faults(document, "config", body) == []
            else:
                assert faults(document, "command", {"command": command, **body}) == []


@each_page
def test_payloads_fit_the_schema(page, document):
    channels = {"command": "command", "epc": "tag", "alarm": "readerAlarm", "outbox": "heartbeat"}
    for body in map(json.loads, blocks(page.read_text(), "json")):
        channel = next(channel for key, channel in channels.items() if key in body)
        assert faults(document, channel, body) == []
