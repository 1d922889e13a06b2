"""`uhf2mqtt send`."""

import json
import secrets
import sys
from typing import Annotated

import typer

from agent.cli.options import BaseTopic, BrokerUrl, ConfigFile
from agent.cli.remote.client import Remote, broker_config
from agent.cli.remote.gateways import Timeout
from agent.cli.send import asking, notes, retained_config
from agent.cli.send.arguments import to_body
from agent.cli.send.help import describe
from agent.cli.send.upgrade import take_image, upgrade
from agent.model.commands import COMMANDS, no_such_command
from agent.model.errors import ConfigError
from agent.store.notes import CONFIG

_NAMES = (*COMMANDS, CONFIG)


def command(
    context: typer.Context,
    target: Annotated[
        str, typer.Argument(help="GATEWAY/READER; * and ? are wildcards.", show_default=False)
    ] = "",
    name: Annotated[
        str, typer.Argument(metavar="COMMAND", help=", ".join(_NAMES), show_default=False)
    ] = "",
    words: Annotated[
        list[str] | None, typer.Argument(metavar="KEY=VALUE", help="The command's arguments.")
    ] = None,
    timeout: Timeout = 15,
    clear: Annotated[
        bool, typer.Option("--clear", help="With config: remove all overrides.")
    ] = False,
    config: ConfigFile = None,
    broker: BrokerUrl = None,
    base_topic: BaseTopic = None,
    show_help: Annotated[
        bool, typer.Option("--help", help="Show this, or after a command its arguments.")
    ] = False,
) -> None:
    """Send a command to one reader or many, and print the answers.

    uhf2mqtt send dock/door configure settings.power_dbm=18
    uhf2mqtt send dock/door read_tag --help

    It exits 1 if a reader refuses or does not answer.
    """
    if show_help:
        _help(context, target, name)
        return
    many = _check(target, name, clear)
    body = {"id": secrets.token_hex(8), **to_body(name, words or [])}
    if name == CONFIG:
        retained_config.check(body, clear, bool(words))
    else:
        body["command"] = name
    image = take_image(body) if name == "upgrade" else None
    if name == "scan" and isinstance(duration_s := body.get("duration_s"), int | float):
        timeout += duration_s
    with Remote(broker_config(config, broker, base_topic)) as remote:
        targets = asking.matching(remote, target) if many else [target]
        pattern = asking.topic_filter(target)
        if name == CONFIG:
            targets = retained_config.publish(remote, pattern, targets, None if clear else body)
            answers = asking.answers_to(remote, targets, None if clear else body["id"], timeout)
        else:
            remote.subscribe(f"{pattern}/response", f"{pattern}/progress")
            if name == "upgrade":
                answers = upgrade(remote, target, body, image, timeout)
            else:
                answers = asking.ask(remote, targets, body, timeout)
        silent = [each for each in targets if each not in answers]
        causes = asking.absent(remote, silent)
    for each, answer in sorted(answers.items()):
        print(json.dumps({"target": each, **answer}) if many else json.dumps(answer, indent=2))
    sys.stdout.flush()
    accepted = [answer.get("ok") for answer in answers.values()]
    if (
        name in ("configure", CONFIG)
        and body.get("save") is True
        and (any(accepted) or not accepted)
    ):
        notes.tell_that_save_stays_on(target)
    if name == CONFIG and not all(accepted):
        notes.tell("A refused message is retained all the same. Send a right one in its place.")
    if silent:
        names = asking.listed(silent, causes)
        print(f"No answer within {timeout:g} s from {names}.", file=sys.stderr)
    raise typer.Exit(1 if silent or not all(accepted) else 0)


def _help(context: typer.Context, target: str, name: str) -> None:
    if not name and "/" not in target:  # It needs no target.
        target, name = "TARGET", target
    if not name:
        print(context.get_help())
    elif name in _NAMES:
        print(describe(target, name))
    else:
        raise ConfigError(no_such_command(name))


def _check(target: str, name: str, clear: bool) -> bool:
    """Returns whether the target is a pattern."""
    levels = target.split("/")
    if len(levels) != 2 or not all(levels) or set(target) & set("+#") or not target.isprintable():
        raise ConfigError("The target is GATEWAY/READER, such as dock-3/door or '*/door'.")
    if not name:
        raise ConfigError("A command must follow the target. `uhf2mqtt send --help` lists them.")
    if name not in _NAMES:
        raise ConfigError(no_such_command(name))
    if clear and name != CONFIG:
        raise ConfigError("--clear goes only with config.")
    many = bool(set(target) & set("*?"))
    if many and name != CONFIG and COMMANDS[name].opt_in:
        raise ConfigError(f"{name} takes no wildcard. Name the one reader that it is meant for.")
    return many
