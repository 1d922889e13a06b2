"""`uhf2mqtt run`."""

import importlib
import signal
import sys
import types
from pathlib import Path
from typing import Annotated

import typer

from agent.cli.options import ConfigFile


def command(
    config: ConfigFile = None,
    health_file: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            envvar="HEALTH_FILE",
            help="Made anew each second while no thread is stuck. `rm FILE` is a health check.",
        ),
    ] = None,
) -> None:
    """Run the daemon."""
    # Loading takes seconds on a small Pi, and a signal may come before the daemon can take it.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, _leave)
    _import_structlog_lean()
    from agent.config.load import load
    from agent.config.models import Config
    from agent.config.names import NamesFile
    from agent.daemon import Daemon
    from agent.service import logs

    logs.set_up()
    names = NamesFile()
    first = load(config, names_file=names)
    logs.set_up(first.log)

    def load_again() -> Config:
        loaded = load(config, names_file=names)
        names.keep(loaded.names_file, first.state_dir)
        return loaded

    daemon = Daemon(first, load_again, health_file)
    names.keep(first.names_file, first.state_dir)
    raise typer.Exit(daemon.run())


def _import_structlog_lean() -> None:
    """It loads Rich, asyncio and any greenlet, for features that we never use. That takes 8 MB."""
    stand_ins = {"rich": None, "greenlet": None, "asyncio": types.ModuleType("asyncio")}
    absent = stand_ins.keys() - sys.modules.keys()
    sys.modules.update({name: stand_ins[name] for name in absent})  # type: ignore[misc]
    importlib.import_module("structlog")
    for name in absent:
        del sys.modules[name]


def _leave(_number: int, _frame: object) -> None:
    raise SystemExit(0)
