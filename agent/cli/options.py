"""Options that several subcommands have."""

from pathlib import Path
from typing import Annotated

import typer

ConfigFile = Annotated[
    Path | None,
    typer.Option(
        "--config",
        "-c",
        metavar="FILE",
        help="The configuration. Default: /etc/uhf2mqtt/config.toml, if it exists.",
    ),
]
BrokerUrl = Annotated[
    str | None,
    typer.Option(
        "--broker", metavar="URL", help="Another broker. A file's login needs --config too."
    ),
]
JsonLines = Annotated[bool, typer.Option("--json", help="JSON lines, also on a terminal.")]
BaseTopic = Annotated[
    str | None,
    typer.Option("--base-topic", metavar="TOPIC", help="In place of the configuration's."),
]
