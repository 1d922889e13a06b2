"""`uhf2mqtt record`."""

import contextlib
import hashlib
import os
import signal
import socket
from pathlib import Path
from typing import Annotated

import typer

from agent.cli.options import BaseTopic, BrokerUrl, ConfigFile
from agent.cli.record.event_file import EventFile
from agent.cli.record.formats import format_for
from agent.cli.record.recording import Recording
from agent.cli.remote.client import Remote, Session, broker_config
from agent.cli.remote.selection import Pattern, Selection
from agent.cli.watch.following import Following
from agent.model.options import DAY_S

_SESSION_S = 90 * DAY_S


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="It ends in .csv or .jsonl.")],
    pattern: Pattern = "*",
    as_json: Annotated[bool, typer.Option("--json", help="JSON lines, whatever its name.")] = False,
    forget: Annotated[
        bool, typer.Option("--forget", help="Have the broker stop keeping events for it, and exit.")
    ] = False,
    config: ConfigFile = None,
    broker: BrokerUrl = None,
    base_topic: BaseTopic = None,
) -> None:
    """Append each event to a file once, also those from while this was not running."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    selection, form = Selection(pattern), format_for(file, as_json)
    mqtt = broker_config(config, broker, base_topic)
    client_id = _client_id(file, f"{mqtt.base_topic}/{pattern}")
    if forget:
        with Remote(mqtt, Session(client_id, 0)):
            return
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        events = stack.enter_context(EventFile(file, form))
        following = Following(mqtt, Recording(selection, events), Session(client_id, _SESSION_S))
        if events.has_events:  # The broker was right before, so it is waited for.
            stack.push(following)
        else:
            stack.enter_context(following)
        following.run()


def _client_id(file: Path, topics: str) -> str:
    """The same at each start. Another pattern has a session of its own, so it discards nothing."""
    try:
        machine = Path("/etc/machine-id").read_text().strip()
    except OSError:
        machine = ""
    place = file.absolute().parent.resolve() / file.name
    parts = os.fsencode(f"{machine or socket.gethostname()}\0{place}\0{topics}")
    return f"uhf2mqtt-rec-{hashlib.sha256(parts).hexdigest()[:10]}"
