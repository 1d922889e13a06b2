"""`uhf2mqtt list`."""

import shutil
import sys
import time
from collections.abc import Iterator
from typing import Annotated, Any

import typer
from rich.console import Console

from agent.cli.options import BaseTopic, BrokerUrl, ConfigFile
from agent.cli.remote.client import Remote, broker_config
from agent.cli.remote.fleet import MAX_MEMBERS, Fleet, Gateway
from agent.cli.remote.selection import Pattern, Selection
from agent.cli.remote.untrusted import to_json
from agent.cli.terminal.columns import STATUS_STYLES, Cell, duration, figure
from agent.cli.terminal.encoding import tolerate_any_text
from agent.cli.terminal.table import fitted
from agent.model.mistakes import shown

_HEADINGS = (
    "GATEWAY/READER",
    "STATUS",
    "VERSION",
    "HEARTBEAT",
    "BACKLOG",
    "TEMP",
    "TAGS",
    "ALARMS",
)
_FIGURES = (4, 5, 6)
_READER_KEYS = ("model", "firmware", "inventory", "temperature_c", "tags_present", "reads_per_s")


def command(
    pattern: Pattern = "*",
    as_json: Annotated[bool, typer.Option("--json", help="One JSON array of gateways.")] = False,
    wait: Annotated[
        float, typer.Option(min=0.1, max=600, help="Seconds of silence that end the listing.")
    ] = 1,
    config: ConfigFile = None,
    broker: BrokerUrl = None,
    base_topic: BaseTopic = None,
) -> None:
    """List the gateways and readers that the broker knows, with their health.

    It only reads retained messages, so it shows gateways that are off too.
    The figures are those of the last heartbeat. BACKLOG counts the events
    that waited to be sent. A time with ? is by a clock that is in doubt. If
    some are missing on a slow link, raise --wait.

    online   The gateway is connected, or the reader answers.
    stopped  The reader is online but not reading. So are paused, sleeping
             and carrier.
    offline  The reader does not answer, or its gateway is gone.
    silent   The broker takes the gateway for online, but its last heartbeat
             is more than three periods and 10 s old.
    unknown  No status is known, the reader's gateway is silent, or its
             heartbeat no longer names the reader.

    With --json a gateway has: gateway, status, version, last_heartbeat,
    heartbeat_age_s, clock_synced, uptime_s, outbox (queued, dropped), alarms
    and readers. A reader has: status, inventory, model, firmware,
    temperature_c, tags_present, reads_per_s and alarms. What is not known is
    left out.

    It exits 0 whatever the health, also if nothing matches. To remove a
    gateway for good, use a login that may read and write all its topics:

    mosquitto_sub -t 'uhf2mqtt/dock-3/#' --remove-retained --retained-only -W 2
    """
    selection = Selection(pattern)
    fleet = Fleet(selection)
    mqtt = broker_config(config, broker, base_topic)
    topics = selection.topics(("status", "heartbeat"), ("status", "state"))
    with Remote(mqtt) as remote:
        for message in remote.retained(*topics, quiet_s=wait):
            fleet.take(message)
    gateways, now = fleet.gateways(), time.monotonic()
    tolerate_any_text(utf_8=as_json)
    if as_json:
        print(to_json([_described(name, gateway, now) for name, gateway in gateways], indent=2))
    elif gateways:
        _print_table(gateways, now)
    if not gateways:
        print(
            f"{remote.address} shows this user nothing that matches {mqtt.base_topic}/{pattern}.",
            file=sys.stderr,
        )
    if fleet.overflowed:
        print(f"Only the first {MAX_MEMBERS:,} are listed. Give a pattern.", file=sys.stderr)


def _described(name: str, gateway: Gateway, now: float) -> dict[str, Any]:
    age_s = gateway.heartbeat_age_s(now)
    readers = {
        reader_name: _known(
            status=gateway.status_of(reader, now),
            **{key: getattr(reader, key) for key in _READER_KEYS},
            alarms=reader.alarms,
        )
        for reader_name, reader in sorted(gateway.readers.items())
    }
    return _known(
        gateway=name,
        status=gateway.status(now),
        version=gateway.version,
        last_heartbeat=gateway.time,
        heartbeat_age_s=None if age_s is None else round(age_s, 1),
        clock_synced=gateway.clock_synced,
        uptime_s=gateway.uptime_s,
        outbox=_known(queued=gateway.queued, dropped=gateway.dropped),
        alarms=gateway.alarms,
        readers=readers,
    )


def _known(**values: object) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _print_table(gateways: list[tuple[str, Gateway]], now: float) -> None:
    rows = [[(heading, "bold") for heading in _HEADINGS]]
    rows += [row for name, gateway in gateways for row in _rows(name, gateway, now)]
    console = Console()
    width = shutil.get_terminal_size((10_000, 0)).columns  # In a pipe each row stays one line.
    for text in fitted(rows, width, _FIGURES, shrinking=2):
        if console.is_terminal:
            console.print(text, soft_wrap=True)
        else:
            print(text.plain)
    if any(gateway.time and not gateway.dated for _, gateway in gateways):
        sys.stdout.flush()
        print("? By the gateway's clock (UTC). It is not set, or this one is not.", file=sys.stderr)


def _rows(name: str, gateway: Gateway, now: float) -> Iterator[list[Cell]]:
    """Each row has its whole name, so that `grep` and `send` can use it."""
    status, nothing = gateway.status(now), ("", "")
    past = "" if status == "online" else "dim"
    if (age_s := gateway.heartbeat_age_s(now)) is not None:
        heard = f"{duration(age_s)} ago"
    else:
        heard = f"{gateway.time[:16].replace('T', ' ')}?" if gateway.time else ""
    yield [
        (shown(name, 64), "bold"),
        (status, STATUS_STYLES[status]),
        (gateway.version or "", ""),
        (heard, ""),
        (figure(gateway.queued), past or ("yellow" if gateway.queued else "")),
        nothing,
        nothing,
        (", ".join(gateway.alarms), "red"),
    ]
    for reader_name, reader in sorted(gateway.readers.items()):
        status = gateway.status_of(reader, now)
        idle = status == "online" and reader.inventory not in (None, "running", "offline")
        yield [
            (shown(f"{name}/{reader_name}", 129), ""),
            (str(reader.inventory), "yellow") if idle else (status, STATUS_STYLES[status]),
            (" ".join(filter(None, (reader.model, reader.firmware))), ""),
            nothing,
            nothing,
            (figure(reader.temperature_c, " °C"), past),
            (figure(reader.tags_present), past),
            (", ".join(reader.alarms), "red"),
        ]
