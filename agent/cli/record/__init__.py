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
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Ends in .csv or .jsonl.")],
    pattern: Pattern = "*",
    as_json: Annotated[bool, typer.Option("--json", help="JSON lines, whatever FILE is.")] = False,
    forget: Annotated[
        bool, typer.Option("--forget", help="End this file's session at the broker, and exit.")
    ] = False,
    config: ConfigFile = None,
    broker: BrokerUrl = None,
    base_topic: BaseTopic = None,
) -> None:
    """Append every tag, zone and alarm event to a file, each exactly once.

    Stop or kill it at any time, and start it again with the same file and
    pattern. From the first start on, the broker keeps events until they are
    on this disk, for up to 90 days. A file that is moved away, as by
    logrotate, is begun anew.

    A .jsonl file gets every key, and a .csv file the main ones. Times are in
    UTC. Where "late" is true, the tag left while nobody was reading: go by
    "last_seen". In CSV, a name that would be a formula begins with ', and an
    EPC that would be a number is written as ="3000...".

    The broker must keep sessions. Mosquitto needs "persistence true", and by
    default keeps only 1,000 messages (max_queued_messages). If the broker
    takes the login for the client id, give record a login of its own.

    A session belongs to this machine, the file's path, the pattern and one
    broker. You are told if it is gone, or if "seq" shows a gap.
    """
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
