"""`uhf2mqtt name`."""

import io
import sys
from contextlib import suppress
from typing import Annotated

import typer

from agent.cli.name.dialogue import Dialogue
from agent.cli.options import BaseTopic, BrokerUrl, ConfigFile
from agent.cli.remote.client import Remote, broker_config
from agent.cli.remote.gateways import ask, find_gateways, readers_of
from agent.cli.remote.selection import Selection
from agent.cli.remote.untrusted import text
from agent.config.names import parse_epc, parse_name
from agent.model.errors import ConfigError


def command(
    gateway: Annotated[str, typer.Argument(help="Or GATEWAY/READER, to watch one reader.")],
    epc: Annotated[str | None, typer.Argument(help="Without it, hold up each tag.")] = None,
    name: Annotated[str | None, typer.Argument(help='"" removes the name.')] = None,
    timeout: Annotated[float, typer.Option(min=0.1, help="Seconds to wait for an answer.")] = 15,
    config: ConfigFile = None,
    broker: BrokerUrl = None,
    base_topic: BaseTopic = None,
) -> None:
    """Name one tag, or each new tag as it is held up."""
    if set(gateway.partition("/")[0]) & set("*?["):
        raise ConfigError("Names belong to one gateway. Give it without a wildcard.")
    selection, request = Selection(gateway), None if epc is None else _request(epc, name)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    with Remote(broker_config(config, broker, base_topic)) as remote:
        gateway, known = find_gateways(remote, selection)[0]
        targets = [f"{gateway}/{reader}" for reader in readers_of(gateway, known)]
        if request:
            now_called = text(ask(remote, targets[0], request, timeout).get("name"), 200)
            print(f"{request['epc']} " + (f"is {now_called}" if now_called else "has no name"))
            return
        remote.subscribe(*selection.topics((), ("tag",)))
        dialogue = Dialogue(remote, targets, timeout)
        with suppress(KeyboardInterrupt):
            dialogue.run()
        print(f"\nTags named: {dialogue.named}")


def _request(epc: str, name: str | None) -> dict[str, str | None]:
    if name is None:
        raise ConfigError('Give the name after the EPC, or "" to remove it.')
    try:
        given = parse_name(name) if name else None
        (given or "").encode()
        return {"command": "set_name", "epc": parse_epc(epc), "name": given}
    except UnicodeError:
        raise ConfigError("The name is not in the terminal's encoding.") from None
    except ValueError as error:
        raise ConfigError(f"Not named: {error}.") from None
