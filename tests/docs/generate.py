"""`make docs`: fills each `<!-- generated: NAME ARGUMENTS -->` of the manual from the code."""

import functools
import importlib
import re
import textwrap
import typing

from agent.cli import SUBCOMMANDS
from agent.cli.schema import asyncapi
from agent.model.commands import COMMANDS, Permission
from agent.model.errors import ERROR_MEANINGS
from agent.model.payloads import ALARM_MEANINGS, GatewayAlarm, ReaderAlarm
from agent.reader.state import TRANSITIONS, ReaderState
from tests.support.manual import PAGES

_PART = re.compile(r"(<!-- generated: (.*?) -->\n).*?(<!-- end -->)", re.DOTALL)
_document = functools.cache(asyncapi.document)


def _properties(schema):
    return _document()["components"]["schemas"][schema]["properties"]


def _listed(meanings):
    return "".join(f"- `{name}`: {meaning}\n" for name, meaning in meanings.items())


def _table(*rows):
    lines = [f"| {' | '.join(row)} |\n" for row in rows]
    return "".join([lines[0], "|---" * len(rows[0]) + "|\n", *lines[1:]])


def subcommands():
    helps = {name: importlib.import_module(f"agent.cli.{name}").command for name in SUBCOMMANDS}
    return _listed({name: command.__doc__.split("\n")[0] for name, command in helps.items()})


def topics():
    meanings = {}
    for name, channel in _document()["channels"].items():
        topic = channel["address"].split("/", 2)[2].replace("{reader}", "<reader>")
        retained = _document()["operations"][name]["bindings"]["mqtt"].get("retain")
        meanings[topic] = channel["description"] + " Retained." * bool(retained)
    return _listed(meanings)


def keys(schema, *names):
    return _listed({key: _properties(schema)[key]["description"] for key in names})


def alarms(owner):
    names = typing.get_args({"reader": ReaderAlarm, "gateway": GatewayAlarm}[owner])
    return _listed({name: ALARM_MEANINGS[name] for name in names})


def errors():
    return _listed(ERROR_MEANINGS)


def commands():
    def needing(permission):
        specs = {name: spec for name, spec in COMMANDS.items() if spec.permission == permission}
        listed = _listed({name: f"{spec.summary}." for name, spec in specs.items()})
        return f"- With `{permission}`:\n{textwrap.indent(listed, '  ')}"

    return "".join(map(needing, typing.get_args(Permission)))


def states():
    def listed(sources):
        names = [state for state in ReaderState if state in sources]
        return ", ".join(names) if len(names) < len(ReaderState) else "any"

    rows = [(f"`{name}`", listed(sources), to) for name, (sources, to) in TRANSITIONS.items()]
    return _table(("Trigger", "From", "To"), *rows)


PARTS = {f.__name__: f for f in (subcommands, topics, keys, alarms, errors, commands, states)}


def filled(text):
    def fill(match):
        name, *arguments = match[2].split()
        return f"{match[1]}{PARTS[name](*arguments)}\n{match[3]}"

    return _PART.sub(fill, text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(filled(page.read_text()))
