"""`uhf2mqtt name`."""

from contextlib import suppress
from typing import Annotated

import typer

from agent.cli.name.dialogue import Dialogue
from agent.cli.options import BaseTopic, BrokerUrl, ConfigFile
from agent.cli.remote.client import Remote, broker_config
from agent.cli.remote.gateways import Timeout, ask, find_gateways, readers_of
from agent.cli.remote.selection import Selection
from agent.cli.remote.untrusted import text
from agent.cli.terminal.encoding import tolerate_any_text
from agent.config.names import parse_epc, parse_name
from agent.model.errors import ConfigError


def command(
    gateway: Annotated[str, typer.Argument(help="GATEWAY, or GATEWAY/READER for one reader.")],
    epc: Annotated[str | None, typer.Argument(help="Without it, each new tag is offered.")] = None,
    name: Annotated[str | None, typer.Argument(help='"" removes the name.')] = None,
    timeout: Timeout = 15,
    config: ConfigFile = None,
    broker: BrokerUrl = None,
    base_topic: BaseTopic = None,
) -> None:
    """Name one tag, or each new tag as it is held up.

    The gateway needs "name" in its allow list. Without an EPC, hold one tag
    at a time up to the antenna and type its name. A low power_dbm keeps the
    others out of range. A tag that has a name, or that you skipped, is not
    asked for again. "1 more came" means that two tags were in range, so the
    EPC may be the other one's.

    Names take effect at once, win over those in files, and are stored in the
    gateway's state folder. For a copy that any gateway can use as names_file:

    uhf2mqtt tags GATEWAY --csv > names.csv
    """
    if set(gateway.partition("/")[0]) & set("*?["):
        raise ConfigError("Names belong to one gateway. Give it without a wildcard.")
    selection, request = Selection(gateway), None if epc is None else _request(epc, name)
    tolerate_any_text()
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
