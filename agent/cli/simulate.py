"""`uhf2mqtt simulate`."""

import contextlib
import signal
import sys
import threading
from pathlib import Path
from typing import Annotated

import typer

from agent.cli.terminal.columns import definitions
from agent.model.errors import ConfigError
from agent.simulator import console
from agent.simulator.field import Field
from agent.simulator.registry import DEVICES
from agent.simulator.traffic import Traffic
from agent.simulator.wire import Wire


def command(
    protocol: Annotated[str, typer.Option(help=f"One of {', '.join(DEVICES)}.")] = "ucm60x",
    link: Annotated[
        Path | None, typer.Option(help="A symbolic link to the port, which outlasts an unplug.")
    ] = None,
    tcp: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="Play a network bridge on this port; 0 picks one."),
    ] = None,
    tags: Annotated[int, typer.Option(min=0, max=10_000, help="Tags that come and go.")] = 5,
    quirk: Annotated[
        list[str] | None, typer.Option(help="A way in which real units differ; may be repeated.")
    ] = None,
    list_quirks: Annotated[bool, typer.Option("--list-quirks", help="List the quirks.")] = False,
    baud: Annotated[int | None, typer.Option(min=1200, help="Default: the factory's.")] = None,
    address: Annotated[
        list[int] | None, typer.Option(min=0, max=255, help="Repeat it for an RS-485 line.")
    ] = None,
    echo: Annotated[
        bool, typer.Option("--echo", help="Echo what the host sends, as two-wire RS-485 may.")
    ] = False,
    fault: Annotated[
        list[str] | None,
        typer.Option(help='A command to begin with, such as "loss 5"; may be repeated.'),
    ] = None,
    fast: Annotated[
        bool, typer.Option("--fast", help="Quicker than any real reader, for many tags.")
    ] = False,
    seed: Annotated[int, typer.Option(help="The same seed gives the same visits.")] = 0,
) -> None:
    """Run a simulated reader, and print its port. Type "help" to move tags and cause faults."""
    if (kind := DEVICES.get(protocol.lower())) is None:
        raise ConfigError(f"--protocol must be one of {', '.join(DEVICES)}.")
    if list_quirks:
        print(definitions(kind.QUIRKS.items()))
        return
    try:
        devices = [kind(Field(seed + n), quirk or (), baud, n) for n in address or [0]]
        wire = Wire(devices, link, tcp, echo)
    except (ValueError, OSError) as error:
        raise ConfigError(f"Cannot simulate that: {error}") from None
    for line in fault or ():
        try:
            console.carry_out(wire, line)
        except ValueError as error:
            wire.unplug()
            raise ConfigError(f"--fault {line!r}: {error}. Known:\n{console.HELP}") from None
    for device in devices if fast else ():
        device.speed_up()
    wire.on_tick += [Traffic(device, tags, seed + n) for n, device in enumerate(devices)]
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with wire, contextlib.suppress(KeyboardInterrupt):
        print(wire.port, flush=True)
        if sys.stdin and sys.stdin.isatty():
            print('Type "help" for commands; Ctrl-C ends.', file=sys.stderr)
        signal.signal(signal.SIGTTIN, signal.SIG_IGN)  # In the background, reading then just fails.
        with contextlib.suppress(OSError):
            for line in sys.stdin or ():
                if line.strip():
                    print(console.obey(wire, line), flush=True)
        threading.Event().wait()
