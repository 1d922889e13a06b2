"""Follows a page of docs/guides/ on a site: its configuration, and its commands as printed."""

import re
import shlex
import tomllib
from pathlib import Path

from agent.simulator.field import Field
from agent.simulator.registry import DEVICES
from tests.support.program import run
from tests.support.site import merged

FOLDER = Path(__file__).parents[2] / "docs" / "guides"


class Guide:
    def __init__(self, page):
        self._text = (FOLDER / f"{page}.md").read_text()
        self.config = {}
        for block in self.blocks("toml"):
            self.config = merged(self.config, tomllib.loads(block))
        lines = "".join(self.blocks("sh")).splitlines()
        self._commands = [shlex.split(line.partition(" > ")[0])[1:] for line in lines]

    def blocks(self, language):
        return re.findall(rf"^```{language}\n(.*?)^```", self._text, re.DOTALL | re.MULTILINE)

    def start(self, site, family="ucm60x"):
        """Changes only the port. Returns the reader, which misses a tag in four rounds of ten."""
        (name,), self._site = self.config["readers"], site
        device = DEVICES[family](Field(chance=0.6), ())
        site.configure(**self.config)
        site.start(readers={name: {"port": site.wire(name, [device]).port}})
        return device

    def command(self, number):
        return [*self._commands[number], "--config", self._site.config_file]

    def run(self, number):
        return run(*self.command(number))
