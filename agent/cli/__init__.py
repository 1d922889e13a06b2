"""The command line. Each subcommand is the `command` of its own module, imported when used."""

import importlib
import os
import sys

import typer

from agent import __version__
from agent.model.errors import ConfigError, Failure, LineError

SUBCOMMANDS = (
    "run",
    "demo",
    "check",
    "simulate",
    "probe",
    "decode",
    "send",
    "watch",
    "record",
    "list",
    "tags",
    "name",
    "schema",
)


def _version(asked: bool) -> None:
    if asked:
        print(f"uhf2mqtt {__version__}")
        raise typer.Exit


def _root(
    version: bool = typer.Option(False, "--version", callback=_version, help="Print the version."),
) -> None:
    """Publishes tag events from serial UHF RFID readers to MQTT."""


def main() -> None:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_root)
    asked = [name for name in sys.argv[1:2] if name in SUBCOMMANDS]
    try:
        for name in asked or SUBCOMMANDS:
            app.command(name)(importlib.import_module(f"agent.cli.{name}").command)
        app(prog_name="uhf2mqtt")
    except (ConfigError, Failure, LineError) as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_status if isinstance(error, ConfigError) else 1)
    except KeyboardInterrupt:  # While loading, which takes seconds on a small Pi.
        sys.exit(130)
    except BrokenPipeError:  # As in `uhf2mqtt decode | head`.
        os._exit(0)
