"""Follows a page of docs/guides/ on a site: its configuration, and its commands as printed."""

import tomllib

from agent.simulator.field import Field
from agent.simulator.registry import DEVICES
from tests.support import manual
from tests.support.program import run
from tests.support.site import merged


class Guide:
    def __init__(self, page):
        self.text = (manual.ROOT / "docs" / "guides" / f"{page}.md").read_text()
        self.commands = manual.commands(self.text)

    @property
    def config(self):
        table = {}
        for block in self.blocks("toml"):
            table = merged(table, tomllib.loads(block))
        return table

    def blocks(self, language):
        return manual.blocks(self.text, language)

    def start(self, site, family="ucm60x"):
        """Changes only the port. Returns the reader, which misses a tag in four rounds of ten."""
        (name,), self._site = self.config["readers"], site
        device = DEVICES[family](Field(chance=0.6), ())
        site.configure(**self.config)
        site.start(readers={name: {"port": site.wire(name, [device]).port}})
        return device

    def command(self, number):
        return [*self.commands[number], "--config", self._site.config_file]

    def run(self, number, *more):
        return run(*self.command(number), *more)
