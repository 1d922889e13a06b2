"""`uhf2mqtt demo`."""

import contextlib
import signal
from typing import Annotated

import typer

from agent.cli.options import JsonLines


def command(
    port: Annotated[
        str | None, typer.Option(help="A real reader, in place of the simulated one.")
    ] = None,
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="A real broker, in place of the embedded one.")
    ] = None,
    as_json: JsonLines = False,
) -> None:
    """Run the daemon with a simulated reader and an embedded broker, and show what it publishes."""
    # Loading takes seconds on a small Pi, and a signal may come before the daemon can take it.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt):
        from agent.cli.demo import stage

        raise typer.Exit(stage.run(port, broker, as_json))
