"""`uhf2mqtt run`."""

import functools
import importlib
import signal
import sys

import typer

from agent.cli.options import ConfigFile


def command(config: ConfigFile = None) -> None:
    """Run the daemon."""
    # Loading takes seconds on a small Pi, and a signal may come before the daemon can take it.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, _leave)
    _import_structlog_without_rich()
    from agent.config.load import load
    from agent.config.names import NamesFile
    from agent.daemon import Daemon
    from agent.service import logs

    logs.set_up()
    read_config = functools.partial(load, config, names_file=NamesFile())
    loaded = read_config()
    logs.set_up(loaded.log)
    raise typer.Exit(Daemon(loaded, read_config).run())


def _import_structlog_without_rich() -> None:
    """It loads Rich if it can, for tracebacks that the daemon never prints. That takes 5 MB."""
    if "rich" not in sys.modules:
        sys.modules["rich"] = None  # type: ignore[assignment]
        importlib.import_module("structlog")
        del sys.modules["rich"]


def _leave(_number: int, _frame: object) -> None:
    raise SystemExit(0)
